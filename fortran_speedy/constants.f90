!> Precision, physical constants and the vertical grid. Units are SI; level 1 is the top.
module constants
  use iso_fortran_env, only: real32, real64
  implicit none

  integer, parameter :: wp = real32   !< the model's working precision
  integer, parameter :: dp = real64   !< for tables, and for the states that the filter sees

  real(dp), parameter :: pi_dp = acos(-1.0_dp)
  real(wp), parameter :: pi = real(pi_dp, wp)
  real(wp), parameter :: hour = 3600, day = 24 * hour           !< s
  real(wp), parameter :: earth_radius = 6.371e6_wp              !< m
  real(wp), parameter :: rotation_rate = 7.292e-5_wp            !< 1/s
  real(wp), parameter :: gravity = 9.81_wp                      !< m/s2
  real(wp), parameter :: heat_capacity = 1004                   !< J/kg/K
  real(wp), parameter :: kappa = 2.0_wp / 7
  real(wp), parameter :: gas_constant = kappa * heat_capacity   !< J/kg/K
  real(wp), parameter :: surface_gas_constant = 287             !< J/kg/K, for air at the ground
  real(wp), parameter :: latent_heat = 2.501e6_wp               !< J/kg
  real(wp), parameter :: stefan_boltzmann = 5.67e-8_wp          !< W/m2/K4
  real(wp), parameter :: reference_pressure = 1e5_wp            !< Pa
  real(wp), parameter :: lapse_rate = 0.006_wp                  !< K/m
  real(wp), parameter :: lapse_exponent = gas_constant * lapse_rate / gravity

  integer, parameter :: levels = 7
  !> Interface k lies below level k. The top one is at 0.02, so the layers add up to 0.98.
  real(wp), parameter :: sigma_half(0:levels) = &
    [0.02_wp, 0.14_wp, 0.26_wp, 0.42_wp, 0.60_wp, 0.77_wp, 0.90_wp, 1.0_wp]
  real(wp), parameter :: sigma(levels) = (sigma_half(0:levels - 1) + sigma_half(1:levels)) / 2
  real(wp), parameter :: thickness(levels) = sigma_half(1:levels) - sigma_half(0:levels - 1)
  !> K; the semi-implicit scheme is linearised about this profile.
  real(wp), parameter :: reference_temperature(levels) = 288 * max(0.2_wp, sigma)**lapse_exponent

  ! Sizes of the vector dimensions. They are fixed so that every inner loop has a known length.
  integer, parameter :: width = 32    !< columns in a block of grid-point work
  integer, parameter :: batch = 64    !< fields that go through the transforms together
  integer, parameter :: padded = 8    !< levels of a spectral variable, with one to spare
end module constants
