!> All physical processes on one block of columns. They see the same air, and their tendencies add.
module processes
  use constants
  use tuning, only: model_parameters
  use columns
  use convection, only: convect
  use condensation, only: condense
  use clouds, only: cloud_layer, diagnose_clouds
  use insolation, only: sunlight
  use shortwave, only: absorb_sunlight
  use longwave, only: bands, find_transmissivity, radiate
  use surface_fluxes, only: surface, exchange_with_surface
  use mixing, only: mix
  implicit none
  private
  public :: radiation, physical_tendencies

  !> What is kept between the steps that update clouds and sunlight.
  type :: radiation
    real(wp) :: solar_heating(width, levels)   !< K/s
    real(wp) :: sunshine(width)                !< W/m2 absorbed by the surface
    real(wp) :: extra_cooling(width)           !< W/m2 lost by the top layer
    real(wp) :: transmissivity(width, levels, bands)
  end type

contains

  pure subroutine physical_tendencies(p, air, ground, sun, secant, update_radiation, kept, change)
    type(model_parameters), intent(in) :: p
    type(air_columns), intent(in) :: air
    type(surface), intent(in) :: ground
    type(sunlight), intent(in) :: sun
    real(wp), intent(in) :: secant(width)
    logical, intent(in) :: update_radiation
    type(radiation), intent(inout) :: kept
    type(tendencies), intent(out) :: change
    real(wp), dimension(width) :: convection_top, rain_top, emission
    type(cloud_layer) :: cloud

    change = tendencies(0, 0, 0, 0, 0)
    call convect(p%convection, air, convection_top, change)
    rain_top = convection_top
    call condense(p%condensation, air, rain_top, change)

    if (update_radiation) then
      call diagnose_clouds(p%clouds, air, change%rain, rain_top, cloud)
      call absorb_sunlight(p%shortwave, air, cloud, sun, ground%albedo, kept%solar_heating, kept%sunshine)
      call find_transmissivity(p%longwave, air, cloud, kept%transmissivity)
      kept%extra_cooling = sun%extra_cooling * air%pressure
    end if
    change%temperature = change%temperature + kept%solar_heating
    change%temperature(:, 1) = change%temperature(:, 1) - kept%extra_cooling * air%per_mass(:, 1) / heat_capacity

    call exchange_with_surface(p%surface, air, ground, secant, kept%sunshine, emission, change)
    call radiate(air, kept%transmissivity, ground%mean_temperature, emission, change)
    call mix(p%mixing, air, convection_top, change)
  end subroutine
end module processes
