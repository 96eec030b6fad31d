!> Bulk fluxes of momentum, heat and water into the lowest layer, over land and over sea.
!>
!> Each is a coefficient, times the air's density and its wind with gusts, times the difference
!> between the surface and the air. Heat and water also feel the stability.
module surface_fluxes
  use constants
  use columns
  use saturation, only: saturation_humidity
  use longwave, only: surface_emissivity
  implicit none
  private
  public :: surface_parameters, surface, exchange_with_surface

  type :: surface_parameters
    real(wp) :: land_drag = 2.4e-3_wp, sea_drag = 0.8e-3_wp
    real(wp) :: land_exchange = 1.2e-3_wp, sea_exchange = 0.8e-3_wp   !< of heat and water
    real(wp) :: wind_ratio = 0.6_wp         !< of the surface wind to the lowest level's
    real(wp) :: gust_speed = 5              !< m/s
    real(wp) :: skin_warming = 0.01_wp      !< K per W/m2 of sunshine, for the missing daily cycle
    real(wp) :: stability_effect = 0.67_wp  !< the greatest relative change of the exchange
  end type

  !> The prescribed ground under a block of columns, on one day.
  type :: surface
    real(wp), dimension(width) :: height, land_fraction, albedo
    real(wp), dimension(width) :: roughness          !< factor on the drag, for mountains
    real(wp), dimension(width) :: water_availability
    real(wp), dimension(width) :: land_temperature, sea_temperature, mean_temperature
  end type

  real(wp), parameter :: stability_range = 3   !< K
  !> Extrapolates the two lowest levels to sigma = 0.99.
  real(wp), parameter :: to_surface = log(0.99_wp / sigma(levels)) / log(sigma(levels) / sigma(levels - 1))
  integer, parameter :: land = 1, sea = 2

contains

  pure subroutine exchange_with_surface(p, air, ground, secant, sunshine, emission, change)
    type(surface_parameters), intent(in) :: p
    type(air_columns), intent(in) :: air
    type(surface), intent(in) :: ground
    real(wp), intent(in) :: secant(width), sunshine(width)
    real(wp), intent(out) :: emission(width)   !< W/m2
    type(tendencies), intent(inout) :: change
    real(wp), dimension(width, land:sea) :: skin, pressure, saturated, exchange
    real(wp), dimension(width) :: near, adiabatic, ventilation, drag
    integer :: kind

    associate (t => air%temperature, q => air%humidity(:, levels), f => ground%land_fraction)
      near = t(:, levels) + to_surface * max(0.0_wp, t(:, levels) - t(:, levels - 1))
      adiabatic = t(:, levels) + (air%geopotential(:, levels) - gravity * ground%height) / heat_capacity
      ventilation = (reference_pressure / surface_gas_constant) * air%pressure / near * air%per_mass(:, levels) &
        * sqrt(p%wind_ratio**2 * (air%lowest_u**2 + air%lowest_v**2) + p%gust_speed**2)   ! 1/s

      drag = ventilation * (f * p%land_drag * ground%roughness + (1 - f) * p%sea_drag)
      change%lowest_u = change%lowest_u - drag * air%lowest_u
      change%lowest_v = change%lowest_v - drag * air%lowest_v

      skin(:, land) = ground%land_temperature + p%skin_warming / sqrt(secant) * air%pressure * sunshine
      skin(:, sea) = ground%sea_temperature
      exchange(:, land) = f * p%land_exchange
      exchange(:, sea) = (1 - f) * p%sea_exchange
      do kind = land, sea
        pressure(:, kind) = reference_pressure * air%pressure
        exchange(:, kind) = exchange(:, kind) * ventilation * (1 + p%stability_effect &
          * max(-1.0_wp, min(1.0_wp, (skin(:, kind) - adiabatic) / stability_range)))
      end do
      call saturation_humidity(2 * width, skin, pressure, saturated)
      change%temperature(:, levels) = change%temperature(:, levels) &
        + exchange(:, land) * (skin(:, land) - near) + exchange(:, sea) * (skin(:, sea) - near)
      change%humidity(:, levels) = change%humidity(:, levels) &
        + exchange(:, land) * max(0.0_wp, ground%water_availability * saturated(:, land) - q) &
        + exchange(:, sea) * (saturated(:, sea) - q)

      emission = surface_emissivity * stefan_boltzmann &
        * (f * (f * skin(:, land) + (1 - f) * skin(:, sea))**4 + (1 - f) * skin(:, sea)**4)
    end associate
  end subroutine
end module surface_fluxes
