!> Where each variable sits, in the spectral state and in the two batches of a time step.
module variables
  use constants, only: wp, levels, padded
  implicit none

  !> The state is (padded, real or imaginary, variable, coefficient). The mass variable is the
  !> temperature on seven levels followed by ln(ps/p0); in the others the eighth place is zero.
  !> Temperatures are departures from the reference profile, which keeps one more digit of them.
  integer, parameter :: vorticity = 1, divergence = 2, mass = 3, humidity = 4, prognostic = 4
  real(wp), parameter :: on_levels(padded) = [spread(1.0_wp, 1, levels), 0.0_wp]

  ! Fields that go to the grid. Level k of each is at its offset + k. Winds and gradients arrive
  ! multiplied by the cosine of latitude. Physics reads the old state, dynamics the centre state.
  integer, parameter :: at_u = 0, at_v = 8, at_temperature = 16, at_humidity = 24, &
                        at_vorticity = 32, at_divergence = 40, &
                        at_old_temperature = 48, at_old_humidity = 56
  ! Single fields fill the spare eighth places.
  integer, parameter :: old_lowest_u = at_u + padded, old_lowest_v = at_v + padded, &
                        log_pressure = at_temperature + padded, &
                        pressure_gradient_x = at_vorticity + padded, &
                        pressure_gradient_y = at_divergence + padded, &
                        old_log_pressure = at_old_temperature + padded

  ! Fields that come back, packed in sevens. Vectors leave divided by the cosine of latitude.
  integer, parameter :: at_force_u = 0, at_force_v = 7, at_kinetic_energy = 14, &
                        at_heat_flux_u = 21, at_heat_flux_v = 28, &
                        at_moisture_flux_u = 35, at_moisture_flux_v = 42, &
                        at_moistening = 49, at_heating = 56
  integer, parameter :: pressure_tendency = at_heating + padded
end module variables
