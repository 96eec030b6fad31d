!> A block of columns as the physical processes see it, and the tendencies that they add to.
module columns
  use constants
  use exponentials, only: exponentiate
  use hydrostatics, only: integrate_geopotential
  use saturation, only: saturation_humidity
  use variables, only: at_old_temperature, at_old_humidity, old_log_pressure, old_lowest_u, old_lowest_v
  implicit none
  private
  public :: air_columns, tendencies, describe_air

  !> The level of a cloud top or a rain top where there is none.
  real(wp), parameter, public :: nowhere = levels + 1
  !> X at interface k is X_k + to_interface(k) (X_(k+1) - X_k), which is linear in ln(sigma).
  real(wp), parameter, public :: to_interface(levels - 1) = &
    log(sigma_half(1:levels - 1) / sigma(:levels - 1)) / log(sigma(2:) / sigma(:levels - 1))

  type :: air_columns
    real(wp), dimension(width) :: pressure             !< at the surface, over p0
    real(wp), dimension(width) :: lowest_u, lowest_v   !< m/s
    real(wp), dimension(width, levels) :: temperature, geopotential
    real(wp), dimension(width, levels) :: humidity, saturation, relative_humidity
    real(wp), dimension(width, levels) :: dry_energy   !< cp T + Phi, J/kg
    real(wp), dimension(width, levels) :: per_mass     !< m2/kg: turns a flux into a tendency
  end type

  type :: tendencies
    real(wp), dimension(width, levels) :: temperature, humidity   !< K/s, 1/s
    real(wp), dimension(width) :: lowest_u, lowest_v              !< m/s2
    real(wp), dimension(width) :: rain                            !< kg/m2/s
  end type

contains

  !> Negative humidity is hidden from the physics, but left in the state: clipping it adds water.
  pure subroutine describe_air(fields, secant, height, zonal_geopotential, air)
    real(wp), intent(in) :: fields(width, batch), secant(width), height(width)
    real(wp), intent(in) :: zonal_geopotential(width, levels)
    type(air_columns), intent(out) :: air
    real(wp) :: pressure(width, levels), per_column(width)
    integer :: k

    air%pressure = fields(:, old_log_pressure)
    call exponentiate(width, air%pressure)
    air%lowest_u = fields(:, old_lowest_u) * secant
    air%lowest_v = fields(:, old_lowest_v) * secant
    per_column = (gravity / reference_pressure) / air%pressure
    do k = 1, levels
      air%temperature(:, k) = fields(:, at_old_temperature + k) + reference_temperature(k)
      air%humidity(:, k) = max(fields(:, at_old_humidity + k), 0.0_wp)
      air%per_mass(:, k) = per_column / thickness(k)
      pressure(:, k) = (sigma(k) * reference_pressure) * air%pressure
    end do
    call integrate_geopotential(height, air%temperature, zonal_geopotential, air%geopotential)
    call saturation_humidity(width * levels, air%temperature, pressure, air%saturation)
    air%relative_humidity = air%humidity / air%saturation
    air%dry_energy = heat_capacity * air%temperature + air%geopotential
  end subroutine
end module columns
