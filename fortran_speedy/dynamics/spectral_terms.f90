!> The spectral ends of a time step: the series that go to the grid, and the explicit tendencies
!> that the returning series give. Each routine handles one zonal wavenumber.
module spectral_terms
  use constants, only: wp, levels, padded, batch
  use variables
  use legendre, only: re, im
  use derivatives, only: stencils
  implicit none
  private
  public :: state_series, step_series, curl_and_divergence, explicit_tendency

  !> Part p of i z is turn(p) times the other part of z.
  real(wp), parameter :: turn(re:im) = [-1, 1]

contains

  !> The winds, temperature, pressure and humidity of a state: the first half of a batch.
  pure subroutine state_series(count, table, x, series)
    integer, intent(in) :: count
    type(stencils), intent(in) :: table(count)
    real(wp), intent(in) :: x(padded, 2, prognostic, 0:count + 1)
    real(wp), intent(inout) :: series(batch, 2, count)
    integer :: n, p, k

    do n = 1, count
      associate (w => table(n)%wind)
        do p = re, im
          !$omp simd
          do k = 1, padded
            series(at_u + k, p, n) = -turn(p) * w%zonal * x(k, 3 - p, divergence, n) &
              - w%below * x(k, p, vorticity, n - 1) + w%above * x(k, p, vorticity, n + 1)
            series(at_v + k, p, n) = -turn(p) * w%zonal * x(k, 3 - p, vorticity, n) &
              + w%below * x(k, p, divergence, n - 1) - w%above * x(k, p, divergence, n + 1)
            series(at_temperature + k, p, n) = x(k, p, mass, n)
            series(at_humidity + k, p, n) = x(k, p, humidity, n)
          end do
        end do
      end associate
    end do
  end subroutine

  !> All that a step needs on the grid.
  pure subroutine step_series(count, table, old, centre, series)
    integer, intent(in) :: count
    type(stencils), intent(in) :: table(count)
    real(wp), intent(in), dimension(padded, 2, prognostic, 0:count + 1) :: old, centre
    real(wp), intent(inout) :: series(batch, 2, count)
    integer :: n, p, k

    call state_series(count, table, centre, series)
    do n = 1, count
      associate (w => table(n)%wind, g => table(n)%gradient)
        do p = re, im
          !$omp simd
          do k = 1, padded
            series(at_vorticity + k, p, n) = centre(k, p, vorticity, n)
            series(at_divergence + k, p, n) = centre(k, p, divergence, n)
            series(at_old_temperature + k, p, n) = old(k, p, mass, n)
            series(at_old_humidity + k, p, n) = old(k, p, humidity, n)
          end do
          series(pressure_gradient_x, p, n) = turn(p) * g%zonal * centre(padded, 3 - p, mass, n)
          series(pressure_gradient_y, p, n) = &
            g%above * centre(padded, p, mass, n + 1) - g%below * centre(padded, p, mass, n - 1)
          series(old_lowest_u, p, n) = -turn(p) * w%zonal * old(levels, 3 - p, divergence, n) &
            - w%below * old(levels, p, vorticity, n - 1) + w%above * old(levels, p, vorticity, n + 1)
          series(old_lowest_v, p, n) = -turn(p) * w%zonal * old(levels, 3 - p, vorticity, n) &
            + w%below * old(levels, p, divergence, n - 1) - w%above * old(levels, p, divergence, n + 1)
        end do
      end associate
    end do
  end subroutine

  !> Set the vorticity and divergence of `x` from a vector whose components start at `u` and `v`.
  pure subroutine curl_and_divergence(count, table, series, u, v, x)
    integer, intent(in) :: count, u, v
    type(stencils), intent(in) :: table(count)
    real(wp), intent(in) :: series(batch, 2, 0:count + 1)
    real(wp), intent(inout) :: x(padded, 2, prognostic, count)
    integer :: n, p, k

    do n = 1, count
      associate (c => table(n)%curl)
        do p = re, im
          !$omp simd
          do k = 1, padded
            x(k, p, vorticity, n) = on_levels(k) * (turn(p) * c%zonal * series(v + k, 3 - p, n) &
              + c%below * series(u + k, p, n - 1) - c%above * series(u + k, p, n + 1))
            x(k, p, divergence, n) = on_levels(k) * (turn(p) * c%zonal * series(u + k, 3 - p, n) &
              - c%below * series(v + k, p, n - 1) + c%above * series(v + k, p, n + 1))
          end do
        end do
      end associate
    end do
  end subroutine

  !> The tendencies without gravity waves and diffusion.
  pure subroutine explicit_tendency(count, table, series, tendency)
    integer, intent(in) :: count
    type(stencils), intent(in) :: table(count)
    real(wp), intent(in) :: series(batch, 2, 0:count + 1)
    real(wp), intent(out) :: tendency(padded, 2, prognostic, count)
    integer :: n, p, k

    call curl_and_divergence(count, table, series, at_force_u, at_force_v, tendency)
    do n = 1, count
      associate (c => table(n)%curl)
        do p = re, im
          !$omp simd
          do k = 1, padded
            tendency(k, p, divergence, n) = tendency(k, p, divergence, n) &
              + on_levels(k) * table(n)%eigenvalue * series(at_kinetic_energy + k, p, n)
            tendency(k, p, mass, n) = series(at_heating + k, p, n) - on_levels(k) * ( &
              turn(p) * c%zonal * series(at_heat_flux_u + k, 3 - p, n) &
              - c%below * series(at_heat_flux_v + k, p, n - 1) &
              + c%above * series(at_heat_flux_v + k, p, n + 1))
            tendency(k, p, humidity, n) = on_levels(k) * (series(at_moistening + k, p, n) - ( &
              turn(p) * c%zonal * series(at_moisture_flux_u + k, 3 - p, n) &
              - c%below * series(at_moisture_flux_v + k, p, n - 1) &
              + c%above * series(at_moisture_flux_v + k, p, n + 1)))
          end do
        end do
      end associate
    end do
  end subroutine
end module spectral_terms
