!> What is held fixed through a day: the surface, the sunlight, and the mountains' imprint on the
!> humidity, which the diffusion leaves alone.
module days
  use constants
  use grids, only: to_blocks
  use spheres, only: sphere, spectrum_of
  use insolation, only: sunlight, daily_sunlight, keep_to_hours
  use saturation, only: saturation_humidity
  use surface_fluxes, only: surface
  implicit none
  private
  public :: one_day, new_day

  !> The order of the gridded fields that describe a day's surface.
  integer, parameter, public :: orography = 1, land_fraction = 2, albedo = 3, water_availability = 4, &
                                land_temperature = 5, sea_temperature = 6, surface_fields = 6

  type :: one_day
    type(surface), allocatable :: ground(:, :)   !< (block, pair)
    type(sunlight), allocatable :: sun(:, :)
    real(wp), allocatable :: height(:, :), humidity_imprint(:, :)   !< spectral
  end type

contains

  pure subroutine new_day(globe, year_fraction, first_hour, hours, fields, today)
    type(sphere), intent(in) :: globe
    real(wp), intent(in) :: year_fraction
    real(wp), intent(in) :: first_hour, hours   !< UTC, over which the sunlight is averaged
    real(dp), intent(in) :: fields(globe%grid%blocks * width, surface_fields)
    type(one_day), intent(out) :: today
    real(wp) :: row(width, globe%grid%blocks_per_pair, surface_fields)
    real(wp), dimension(width, globe%grid%blocks_per_pair, globe%grid%pairs) :: height, imprint
    real(wp) :: longitude(width)   !< of the first block
    integer :: j, b, f

    associate (grid => globe%grid)
      longitude = [(2 * pi * [f, f] / grid%longitudes, f=0, width / 2 - 1)]
      allocate (today%ground(grid%blocks_per_pair, grid%pairs), today%sun(grid%blocks_per_pair, grid%pairs))
      do j = 1, grid%pairs
        today%sun(:, j) = daily_sunlight(year_fraction, grid%sin_latitude(:, j))
        do f = 1, surface_fields
          call to_blocks(grid, j, fields(:, f), row(:, :, f))
        end do
        do b = 1, grid%blocks_per_pair
          today%ground(b, j) = surface_of(row(:, b, :))
          if (hours < 24) call keep_to_hours(year_fraction, first_hour, hours, grid%sin_latitude(:, j), &
                                             longitude + 2 * pi * (b - 1) / grid%blocks_per_pair, today%sun(b, j))
          height(:, b, j) = row(:, b, orography)
          imprint(:, b, j) = humidity_imprint(today%ground(b, j))
        end do
      end do
    end associate
    today%height = spectrum_of(globe, height)
    today%humidity_imprint = spectrum_of(globe, imprint)
  end subroutine

  pure type(surface) function surface_of(fields) result(ground)
    real(wp), intent(in) :: fields(:, :)

    ground%height = fields(:, orography)
    ground%land_fraction = fields(:, land_fraction)
    ground%albedo = fields(:, albedo)
    ground%water_availability = fields(:, water_availability)
    ground%land_temperature = fields(:, land_temperature)
    ground%sea_temperature = fields(:, sea_temperature)
    ground%mean_temperature = ground%land_fraction * ground%land_temperature &
                              + (1 - ground%land_fraction) * ground%sea_temperature
    ground%roughness = 1 + 0.5_wp * (1 - exp(-max(ground%height, 0.0_wp) / 2000))
  end function

  !> How much moister the air would be at sea level than on the ground, at 70 % humidity.
  pure function humidity_imprint(ground)
    type(surface), intent(in) :: ground
    real(wp), dimension(width) :: humidity_imprint, sea_level, pressure, below, above

    sea_level = ground%mean_temperature + lapse_rate * ground%height
    pressure = reference_pressure
    call saturation_humidity(width, sea_level, pressure, below)
    pressure = pressure * (ground%mean_temperature / sea_level)**(gravity / (surface_gas_constant * lapse_rate))
    call saturation_humidity(width, ground%mean_temperature, pressure, above)
    humidity_imprint = 0.7_wp * (below - above)
  end function
end module days
