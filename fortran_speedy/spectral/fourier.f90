!> Between the zonal waves of a pair of rows and its blocks of columns.
!>
!> One complex FFT serves both real rows, as north + i south. The two halves are the same field,
!> so neither drowns the other in its rounding errors.
module fourier
  use constants, only: wp, width, batch
  use grids, only: gaussian_grid, north, south
  use legendre, only: re, im
  use fft, only: fft_plan, bundle, transform
  implicit none
  private
  public :: waves_to_columns, columns_to_waves

contains

  pure subroutine waves_to_columns(grid, plan, fields, waves, columns)
    type(gaussian_grid), intent(in) :: grid
    type(fft_plan), intent(in) :: plan
    integer, intent(in) :: fields
    real(wp), intent(in) :: waves(bundle, batch / bundle, 2, 2, 0:grid%truncation)
    real(wp), intent(inout) :: columns(width, bundle, batch / bundle, grid%blocks_per_pair)
    real(wp) :: z(bundle, 2, 0:grid%longitudes - 1, 2)
    integer :: g, m, b, f, last, n

    n = grid%longitudes
    do g = 1, fields / bundle
      z(:, re, 0, 1) = waves(:, g, re, north, 0)
      z(:, im, 0, 1) = waves(:, g, re, south, 0)
      do m = 1, grid%truncation
        !$omp simd
        do f = 1, bundle
          z(f, re, m, 1) = waves(f, g, re, north, m) - waves(f, g, im, south, m)
          z(f, im, m, 1) = waves(f, g, im, north, m) + waves(f, g, re, south, m)
          z(f, re, n - m, 1) = waves(f, g, re, north, m) + waves(f, g, im, south, m)
          z(f, im, n - m, 1) = waves(f, g, re, south, m) - waves(f, g, im, north, m)
        end do
      end do
      z(:, :, grid%truncation + 1:n - grid%truncation - 1, 1) = 0
      call transform(plan, z, last)
      do b = 1, grid%blocks_per_pair
        call to_columns_first(z(1, 1, (b - 1) * width / 2, last), columns(:, :, g, b))
      end do
    end do
  end subroutine

  !> The waves come out multiplied by the number of longitudes.
  pure subroutine columns_to_waves(grid, plan, fields, columns, waves)
    type(gaussian_grid), intent(in) :: grid
    type(fft_plan), intent(in) :: plan
    integer, intent(in) :: fields
    real(wp), intent(in) :: columns(width, bundle, batch / bundle, grid%blocks_per_pair)
    real(wp), intent(inout) :: waves(bundle, batch / bundle, 2, 2, 0:grid%truncation)
    real(wp) :: z(bundle, 2, 0:grid%longitudes - 1, 2)
    integer :: g, m, b, f, last, opposite

    do g = 1, fields / bundle
      do b = 1, grid%blocks_per_pair
        call to_fields_first(columns(:, :, g, b), z(1, 1, (b - 1) * width / 2, 1))
      end do
      call transform(plan, z, last)   ! its exponent is positive, so wave m lands at -m
      do m = 0, grid%truncation
        opposite = merge(0, grid%longitudes - m, m == 0)
        !$omp simd
        do f = 1, bundle
          waves(f, g, re, north, m) = (z(f, re, opposite, last) + z(f, re, m, last)) / 2
          waves(f, g, im, north, m) = (z(f, im, opposite, last) - z(f, im, m, last)) / 2
          waves(f, g, re, south, m) = (z(f, im, opposite, last) + z(f, im, m, last)) / 2
          waves(f, g, im, south, m) = (z(f, re, m, last) - z(f, re, opposite, last)) / 2
        end do
      end do
    end do
  end subroutine

  ! With the inner loop unrolled, the compiler turns these two transposes into vector shuffles.

  pure subroutine to_columns_first(x, y)
    real(wp), intent(in) :: x(bundle, width)
    real(wp), intent(out) :: y(width, bundle)
    integer :: c, f

    do c = 1, width
      !GCC$ unroll 16
      do f = 1, bundle
        y(c, f) = x(f, c)
      end do
    end do
  end subroutine

  pure subroutine to_fields_first(x, y)
    real(wp), intent(in) :: x(width, bundle)
    real(wp), intent(out) :: y(bundle, width)
    integer :: c, f

    do c = 1, width
      !GCC$ unroll 16
      do f = 1, bundle
        y(f, c) = x(c, f)
      end do
    end do
  end subroutine
end module fourier
