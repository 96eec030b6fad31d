!> Sunlight in a visible and a near-infrared band. A layer transmits exp(-slant ps/p0 dsigma a).
!> Only visible light is reflected: by the cloud top, by marine stratocumulus and by the surface.
module shortwave
  use constants
  use columns
  use clouds, only: cloud_layer
  use insolation, only: sunlight
  use exponentials, only: exponentiate
  implicit none
  private
  public :: shortwave_parameters, absorb_sunlight

  !> Absorptions are optical depths per p0 of air, and per kg/kg where they concern water.
  type :: shortwave_parameters
    real(wp) :: cloud_albedo = 0.35_wp
    real(wp) :: stratocumulus_albedo = 0.105_wp   !< the least over a dark surface
    real(wp) :: dry_absorption = 0.033_wp
    real(wp) :: aerosol_absorption = 0.033_wp     !< at the surface
    real(wp) :: visible_vapor_absorption = 22
    real(wp) :: infrared_vapor_absorption = 15000
    real(wp) :: cloud_absorption = 15             !< by the humidity at cloud base
    real(wp) :: most_cloud_absorption = 0.15_wp
  end type

  real(wp), parameter :: visible_share = 0.95_wp
  real(wp), parameter :: dark_surface = 0.1_wp   !< albedo

contains

  pure subroutine absorb_sunlight(p, air, cloud, sun, albedo, heating, surface_gain)
    type(shortwave_parameters), intent(in) :: p
    type(air_columns), intent(in) :: air
    type(cloud_layer), intent(in) :: cloud
    type(sunlight), intent(in) :: sun
    real(wp), intent(in) :: albedo(width)
    real(wp), intent(out) :: heating(width, levels)   !< K/s
    real(wp), intent(out) :: surface_gain(width)      !< W/m2
    real(wp), dimension(width, levels) :: clear, clear_infrared, reflected
    real(wp), dimension(width) :: path, in_cloud, visible, infrared, upward, cloudy, low_cloud
    integer :: k

    path = sun%slant * air%pressure
    in_cloud = cloud%cover * min(p%cloud_absorption * air%humidity(:, levels - 1), p%most_cloud_absorption)
    clear(:, 1) = -path * thickness(1) * p%dry_absorption
    clear_infrared(:, 1) = 0
    do k = 2, levels
      if (k == levels) in_cloud = 0
      clear(:, k) = -path * thickness(k) * (p%dry_absorption + p%aerosol_absorption * sigma(k)**2 &
        + p%visible_vapor_absorption * air%humidity(:, k) + merge(in_cloud, 0.0_wp, k >= cloud%top))
      clear_infrared(:, k) = -path * thickness(k) * p%infrared_vapor_absorption * air%humidity(:, k)
    end do
    call exponentiate(width * levels, clear)
    call exponentiate(width * levels, clear_infrared)

    ! Downward. `heating` holds W/m2 until the end.
    cloudy = p%cloud_albedo * cloud%cover
    low_cloud = (p%stratocumulus_albedo - cloudy) * merge(1.0_wp, 0.0_wp, albedo < dark_surface)
    heating(:, 1) = visible_share * sun%flux - sun%upper_ozone
    visible = clear(:, 1) * (heating(:, 1) - sun%lower_ozone * air%pressure)
    heating(:, 1) = heating(:, 1) - visible
    infrared = (1 - visible_share) * sun%flux
    reflected(:, 1) = 0
    do k = 2, levels
      reflected(:, k) = merge(cloudy, 0.0_wp, abs(k - cloud%top) < 0.5_wp)
      if (k == levels) reflected(:, k) = merge(low_cloud, reflected(:, k), low_cloud > 0)
      reflected(:, k) = reflected(:, k) * visible
      visible = visible - reflected(:, k)
      heating(:, k) = (1 - clear(:, k)) * visible + (1 - clear_infrared(:, k)) * infrared
      visible = clear(:, k) * visible
      infrared = clear_infrared(:, k) * infrared
    end do

    upward = albedo * visible
    surface_gain = visible - upward + infrared
    do k = levels, 1, -1
      heating(:, k) = (heating(:, k) + (1 - clear(:, k)) * upward) * air%per_mass(:, k) / heat_capacity
      upward = clear(:, k) * upward + reflected(:, k)
    end do
  end subroutine
end module shortwave
