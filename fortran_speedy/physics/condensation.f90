!> Large-scale condensation: humidity above a threshold relaxes to it and heats the layer.
!>
!>   loss = max(0, q - H q*)/time,      H = threshold + 0.1 (sigma^2 - 1)
module condensation
  use constants
  use columns
  implicit none
  private
  public :: condensation_parameters, condense

  type :: condensation_parameters
    real(wp) :: threshold = 0.9_wp                   !< relative humidity at the surface
    real(wp) :: boundary_layer_threshold = 0.95_wp   !< the least for the lowest level
    real(wp) :: relaxation_time = 4 * hour           !< s
  end type

  !> kg/kg. It limits the heating but not the drying, against grid-point storms.
  real(wp), parameter :: heating_cap = 0.010_wp

contains

  pure subroutine condense(p, air, rain_top, change)
    type(condensation_parameters), intent(in) :: p
    type(air_columns), intent(in) :: air
    real(wp), intent(inout) :: rain_top(width)
    type(tendencies), intent(inout) :: change
    real(wp) :: threshold, rate, loss(width), column_loss(width)
    integer :: k

    rate = 1 / p%relaxation_time
    column_loss = 0
    do k = 2, levels
      threshold = p%threshold + 0.1_wp * (sigma(k)**2 - 1)
      if (k == levels) threshold = max(threshold, p%boundary_layer_threshold)
      loss = rate * max(0.0_wp, air%humidity(:, k) - threshold * air%saturation(:, k))
      change%humidity(:, k) = change%humidity(:, k) - loss
      change%temperature(:, k) = change%temperature(:, k) + latent_heat / heat_capacity &
        * min(loss, (heating_cap * sigma(k)**2 * rate) * air%pressure**2)
      column_loss = column_loss + thickness(k) * loss
      rain_top = min(rain_top, merge(real(k, wp), nowhere, loss > 0))
    end do
    change%rain = change%rain + (reference_pressure / gravity) * air%pressure * column_loss
  end subroutine
end module condensation
