!> Between the spectral state and the gridded one that the filter sees: u, v, T and q on every
!> level, top first, then ps, each as (longitude, latitude) from the south.
module restart
  use constants
  use variables
  use grids, only: to_blocks, from_blocks
  use spheres, only: sphere
  use legendre, only: series_to_waves, waves_to_series
  use fourier, only: waves_to_columns, columns_to_waves
  use spectral_terms, only: state_series, curl_and_divergence
  implicit none
  private
  public :: to_spectral, to_gridded

  integer, parameter, public :: slots = 4 * levels + 1

  integer, parameter :: fields = batch / 2
  integer, parameter :: offsets(4) = [at_u, at_v, at_temperature, at_humidity]
  ! Beyond these a forecast has blown up, even if it is still finite.
  real(wp), parameter :: fastest_wind = 400, widest_anomaly = 150   !< m/s, K

contains

  pure subroutine to_spectral(globe, state, waves, x)
    type(sphere), intent(in) :: globe
    real(dp), intent(in) :: state(globe%grid%blocks * width, slots)
    real(wp), intent(inout) :: waves(batch, 2, 2, globe%grid%pairs, 0:globe%grid%truncation)
    real(wp), intent(out) :: x(padded, 2, prognostic, 0:globe%grid%coefficients + 1)
    real(wp) :: row(width, batch, globe%grid%blocks_per_pair), series(batch, 2, 0:globe%grid%count(0))
    integer :: j, v, k, m, i, b, count

    associate (grid => globe%grid)
      row = 0
      do j = 1, grid%pairs
        do v = 1, size(offsets)
          do k = 1, levels
            call to_blocks(grid, j, state(:, (v - 1) * levels + k), row(:, offsets(v) + k, :))
          end do
        end do
        call to_blocks(grid, j, state(:, slots), row(:, log_pressure, :))
        do b = 1, grid%blocks_per_pair
          row(:, log_pressure, b) = real(log(real(row(:, log_pressure, b), dp) / reference_pressure), wp)
          row(:, :at_temperature, b) = row(:, :at_temperature, b) * grid%secant(1, j)
          do k = 1, levels
            row(:, at_temperature + k, b) = row(:, at_temperature + k, b) - reference_temperature(k)
          end do
        end do
        call columns_to_waves(grid, globe%fft, j, fields, row, waves)
      end do

      x = 0
      series(:, :, 0) = 0
      do m = 0, grid%truncation
        i = grid%first(m)
        count = grid%truncation + 1 - m
        call waves_to_series(grid, globe%legendre%weighted, m, fields, waves(:, :, :, :, m), series(:, :, 1:))
        call curl_and_divergence(count, globe%stencils(i:), series, at_u, at_v, x(:, :, :, i:))
        x(:, :, mass, i:i + count - 1) = series(at_temperature + 1:at_temperature + padded, :, 1:count)
        x(:, :, humidity, i:i + count - 1) = series(at_humidity + 1:at_humidity + padded, :, 1:count)
      end do
    end associate
  end subroutine

  pure subroutine to_gridded(globe, x, waves, state, healthy)
    type(sphere), intent(in) :: globe
    real(wp), intent(in) :: x(padded, 2, prognostic, 0:globe%grid%coefficients + 1)
    real(wp), intent(inout) :: waves(batch, 2, 2, globe%grid%pairs, 0:globe%grid%truncation)
    real(dp), intent(out) :: state(globe%grid%blocks * width, slots)
    logical, intent(out) :: healthy
    real(wp) :: row(width, batch, globe%grid%blocks_per_pair), series(batch, 2, globe%grid%count(0))
    integer :: j, v, k, m, i, b

    associate (grid => globe%grid)
      do m = 0, grid%truncation
        i = grid%first(m)
        call state_series(grid%count(m), globe%stencils(i:), x(:, :, :, i - 1:), series)
        call series_to_waves(grid, globe%legendre%plain, m, fields, series, waves(:, :, :, :, m))
      end do

      healthy = .true.
      do j = 1, grid%pairs
        call waves_to_columns(grid, globe%fft, j, fields, waves, row)
        do b = 1, grid%blocks_per_pair
          row(:, :at_temperature, b) = row(:, :at_temperature, b) * grid%secant(1, j)
          healthy = healthy .and. is_plausible(row(:, :, b))
          do k = 1, levels
            row(:, at_temperature + k, b) = row(:, at_temperature + k, b) + reference_temperature(k)
          end do
          row(:, log_pressure, b) = reference_pressure * exp(row(:, log_pressure, b))
        end do
        do v = 1, size(offsets)
          do k = 1, levels
            call from_blocks(grid, j, row(:, offsets(v) + k, :), state(:, (v - 1) * levels + k))
          end do
        end do
        call from_blocks(grid, j, row(:, log_pressure, :), state(:, slots))
      end do
    end associate
  end subroutine

  !> A NaN fails every one of these comparisons.
  pure logical function is_plausible(f)
    real(wp), intent(in) :: f(width, batch)

    is_plausible = width * fields == count(abs(f(:, :at_temperature)) < fastest_wind) &
      + count(abs(f(:, at_temperature + 1:at_temperature + levels)) < widest_anomaly) &
      + count(abs(f(:, log_pressure:fields)) < 2)
  end function
end module restart
