!> Deep convection as a mass flux (after Tiedtke 1993).
!>
!> Where a column is conditionally unstable and its boundary layer is moist, an updraught leaves the
!> lowest level, entrains on its way and rains in its top layer, while the same mass sinks around
!> it. The flux at cloud base removes the boundary layer's excess humidity in a fixed time.
module convection
  use constants
  use columns
  implicit none
  private
  public :: convection_parameters, convect

  type :: convection_parameters
    real(wp) :: threshold = 0.9_wp             !< relative humidity of the boundary layer
    real(wp) :: relaxation_time = 6 * hour     !< s
    real(wp) :: entrainment = 0.5_wp           !< in all, as a share of the flux at cloud base
    real(wp) :: secondary_flux = 0.8_wp        !< share of the flux that moistens dry layers
    real(wp) :: dry_layer_humidity = 0.7_wp    !< relative humidity below which it does
  end type

  real(wp), parameter :: lowest_pressure = 0.8_wp   !< over p0; no convection on higher ground
  real(wp), parameter :: entrainment_profile(levels) = max(0.0_wp, sigma - 0.5_wp)**2 &
    / sum(max(0.0_wp, sigma(2:levels - 1) - 0.5_wp)**2)

contains

  pure subroutine convect(p, air, top, change)
    type(convection_parameters), intent(in) :: p
    type(air_columns), intent(in) :: air
    real(wp), intent(out) :: top(width)
    type(tendencies), intent(inout) :: change
    real(wp), dimension(width) :: excess, base_flux, flux, lifted_energy, lifted_water, sinking
    real(wp), dimension(width) :: inside, energy_flux, water_flux, rain, secondary, entrained
    integer :: k

    call find_instability(p, air, top, excess)
    if (count(top < nowhere) == 0) return

    associate (s => air%dry_energy, q => air%humidity, saturated => air%saturation)
      lifted_water = max(1.01_wp * q(:, levels), saturated(:, levels))
      sinking = min(at_interface(q, levels - 1), q(:, levels))
      base_flux = min(1.0_wp, (air%pressure - lowest_pressure) / 0.1_wp) &
        * min(5.0_wp, excess / (lifted_water - sinking)) / (p%relaxation_time * air%per_mass(:, levels))
      flux = base_flux
      lifted_energy = flux * s(:, levels)
      lifted_water = flux * lifted_water

      do k = levels - 1, 2, -1   ! through the interface below level k
        if (k < levels - 1) sinking = at_interface(q, k)
        inside = merge(1.0_wp, 0.0_wp, k >= top)
        energy_flux = inside * (lifted_energy - flux * at_interface(s, k))
        water_flux = inside * (lifted_water - flux * sinking)
        secondary = merge(1.0_wp, 0.0_wp, k > top)
        rain = (inside - secondary) * max(0.0_wp, lifted_water - flux * at_interface(saturated, k))
        secondary = secondary * p%secondary_flux * base_flux &
          * max(0.0_wp, p%dry_layer_humidity * saturated(:, k) - q(:, k))

        change%temperature(:, k) = change%temperature(:, k) &
          + (energy_flux + latent_heat * rain) * air%per_mass(:, k) / heat_capacity
        change%temperature(:, k + 1) = change%temperature(:, k + 1) &
          - energy_flux * air%per_mass(:, k + 1) / heat_capacity
        change%humidity(:, k) = change%humidity(:, k) + (water_flux - rain + secondary) * air%per_mass(:, k)
        change%humidity(:, k + 1) = change%humidity(:, k + 1) - water_flux * air%per_mass(:, k + 1)
        change%humidity(:, levels) = change%humidity(:, levels) - secondary * air%per_mass(:, levels)
        change%rain = change%rain + rain

        entrained = (p%entrainment * entrainment_profile(k)) * air%pressure * base_flux
        flux = flux + entrained
        lifted_energy = lifted_energy + entrained * s(:, k)
        lifted_water = lifted_water + entrained * q(:, k)
      end do
    end associate
  end subroutine

  !> The level that the updraught reaches, and the humidity that it has to remove.
  pure subroutine find_instability(p, air, top, excess)
    type(convection_parameters), intent(in) :: p
    type(air_columns), intent(in) :: air
    real(wp), intent(out) :: top(width), excess(width)
    real(wp), dimension(width) :: moist, buoyant, mixed, barrier, surplus
    integer :: k

    associate (s => air%dry_energy, q => air%humidity, saturated => air%saturation)
      moist = s(:, levels) + latent_heat * q(:, levels)
      buoyant = max(moist, s(:, levels) + latent_heat * saturated(:, levels))
      mixed = min(moist, s(:, levels - 1) + latent_heat * q(:, levels - 1))
      top = nowhere
      surplus = 0   ! of the boundary layer's energy over the highest barrier that it clears
      do k = 4, 2, -1
        barrier = at_interface(s, k) + latent_heat * at_interface(saturated, k)
        top = merge(real(k, wp), top, buoyant > barrier)
        surplus = merge(moist - barrier, surplus, mixed > barrier)
      end do
      excess = q(:, levels) - p%threshold * saturated(:, levels)
      mixed = min(excess, q(:, levels - 1) - p%threshold * saturated(:, levels - 1))
      top = merge(top, nowhere, min(max(surplus, mixed), air%pressure - lowest_pressure) > 0)
      excess = max(excess, surplus / latent_heat)
    end associate
  end subroutine

  pure function at_interface(x, k)
    real(wp), intent(in) :: x(width, levels)
    integer, intent(in) :: k
    real(wp) :: at_interface(width)

    at_interface = x(:, k) + to_interface(k) * (x(:, k + 1) - x(:, k))
  end function
end module convection
