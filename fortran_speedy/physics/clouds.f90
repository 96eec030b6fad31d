!> One cloud a column, from its rain and its most humid layer above the boundary layer:
!>
!>   cover = min(1, 0.2 sqrt(rain in mm/day) + ((H - onset)/(1 - onset))^2)
module clouds
  use constants
  use columns
  implicit none
  private
  public :: cloud_parameters, cloud_layer, diagnose_clouds

  type :: cloud_parameters
    real(wp) :: onset_humidity = 0.3_wp   !< relative humidity at which cloud begins
    real(wp) :: rain_weight = 0.2_wp      !< cover per square root of mm/day
  end type

  type :: cloud_layer
    real(wp) :: cover(width)
    real(wp) :: top(width)   !< its level; the base is the top of the boundary layer
  end type

  real(wp), parameter :: least_humidity = 2e-4_wp   !< kg/kg; drier layers hold no cloud
  real(wp), parameter :: most_rain = 10             !< mm/day

contains

  pure subroutine diagnose_clouds(p, air, rain, rain_top, cloud)
    type(cloud_parameters), intent(in) :: p
    type(air_columns), intent(in) :: air
    real(wp), intent(in) :: rain(width), rain_top(width)
    type(cloud_layer), intent(out) :: cloud
    real(wp), dimension(width) :: highest, candidate
    integer :: k

    highest = max(p%onset_humidity, air%relative_humidity(:, levels - 1))
    cloud%top = merge(real(levels - 1, wp), nowhere, highest > p%onset_humidity)
    do k = 2, levels - 2
      candidate = air%relative_humidity(:, k) * merge(1.0_wp, 0.0_wp, air%humidity(:, k) > least_humidity)
      cloud%top = merge(real(k, wp), cloud%top, candidate > highest)
      highest = max(highest, candidate)
    end do
    cloud%cover = min(1.0_wp, p%rain_weight * sqrt(min(day * rain, most_rain)) &
                      + ((highest - p%onset_humidity) / (1 - p%onset_humidity))**2)
    cloud%top = min(cloud%top, rain_top)
  end subroutine
end module clouds
