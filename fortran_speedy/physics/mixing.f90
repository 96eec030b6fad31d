!> Upward mixing of heat and water between neighbouring layers. Momentum is not mixed.
!>
!> Shallow convection vents a boundary layer whose moist energy would saturate the layer above.
!> Moisture diffuses where relative humidity falls steeply with height. Dry adjustment removes a
!> lapse rate close to the adiabatic one. Fluxes are in sigma units.
module mixing
  use constants
  use columns
  implicit none
  private
  public :: mixing_parameters, mix

  type :: mixing_parameters
    real(wp) :: shallow_convection_time = 6 * hour    !< s
    real(wp) :: moisture_diffusion_time = 24 * hour   !< s
    real(wp) :: dry_adjustment_time = 6 * hour        !< s
    real(wp) :: share_under_deep_convection = 0.5_wp  !< of shallow convection
    real(wp) :: humidity_gradient = 0.5_wp            !< per unit sigma, at which diffusion starts
    real(wp) :: least_stability = 0.1_wp              !< d(dry static energy)/d(geopotential)
  end type

  real(wp), parameter :: mean_thickness = sum(thickness(2:levels - 1)) / (levels - 2)
  integer, parameter :: highest_diffusion = 4

contains

  pure subroutine mix(p, air, convection_top, change)
    type(mixing_parameters), intent(in) :: p
    type(air_columns), intent(in) :: air
    real(wp), intent(in) :: convection_top(width)
    type(tendencies), intent(inout) :: change
    real(wp), dimension(width) :: heat, water, contrast, instability, rate
    integer :: k

    associate (s => air%dry_energy, saturated => air%saturation)
      do k = 1, levels - 1   ! the interface below level k
        heat = (mean_thickness / p%dry_adjustment_time) * max(0.0_wp, s(:, k + 1) - s(:, k) &
          + p%least_stability * (air%geopotential(:, k) - air%geopotential(:, k + 1)))

        if (k >= highest_diffusion) then
          contrast = air%relative_humidity(:, k + 1) - air%relative_humidity(:, k)
          water = (mean_thickness / p%moisture_diffusion_time * sigma_half(k)) * saturated(:, k) &
            * merge(contrast, 0.0_wp, contrast >= p%humidity_gradient * (sigma(k + 1) - sigma(k)))
          if (k == levels - 1) then
            instability = s(:, levels) - s(:, k) + latent_heat * (air%humidity(:, levels) - saturated(:, k))
            rate = p%share_under_deep_convection
            rate = thickness(levels) / p%shallow_convection_time * merge(rate, 1.0_wp, convection_top < nowhere)
            heat = heat + rate * max(0.0_wp, instability)
            contrast = rate * saturated(:, levels) * max(0.0_wp, contrast)
            water = merge(contrast, water, instability >= 0)
          end if
          change%humidity(:, k) = change%humidity(:, k) + water / thickness(k)
          change%humidity(:, k + 1) = change%humidity(:, k + 1) - water / thickness(k + 1)
        end if
        change%temperature(:, k) = change%temperature(:, k) + heat / (heat_capacity * thickness(k))
        change%temperature(:, k + 1) = change%temperature(:, k + 1) - heat / (heat_capacity * thickness(k + 1))
      end do
    end associate
  end subroutine
end module mixing
