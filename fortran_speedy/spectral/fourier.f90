!> Between the zonal waves of a pair of rows and its blocks of columns.
!>
!> One complex FFT serves both real rows, as north + i south. The two halves are the same field,
!> so neither drowns the other in its rounding errors.
module fourier
  use, intrinsic :: iso_c_binding, only: c_float, c_int
  use constants, only: wp, width, batch
  use grids, only: gaussian_grid
  use legendre, only: re, im, even, odd
  use fft, only: fft_plan, bundle, transform
  implicit none
  private
  public :: waves_to_columns, columns_to_waves

  ! These are in cython_kernels/transposing.h.
  interface
    pure subroutine to_columns(z, place, block) bind(c, name="speedy_to_columns")
      import :: c_float, c_int
      real(c_float), intent(in) :: z(*)
      integer(c_int), intent(in) :: place(*)
      real(c_float), intent(out) :: block(*)
    end subroutine

    pure subroutine to_fields(block, z) bind(c, name="speedy_to_fields")
      import :: c_float
      real(c_float), intent(in) :: block(*)
      real(c_float), intent(inout) :: z(*)
    end subroutine
  end interface

contains

  pure subroutine waves_to_columns(grid, plan, pair, fields, waves, columns)
    type(gaussian_grid), intent(in) :: grid
    type(fft_plan), intent(in) :: plan
    integer, intent(in) :: pair, fields
    real(wp), intent(in) :: waves(bundle, batch / bundle, 2, 2, grid%pairs, 0:grid%truncation)
    real(wp), intent(inout) :: columns(width, bundle, batch / bundle, grid%blocks_per_pair)
    real(wp) :: z(bundle, 2, 0:grid%longitudes - 1), north_re, north_im, south_re, south_im
    integer :: g, m, b, f, n

    n = grid%longitudes
    do g = 1, fields / bundle
      z(:, re, 0) = waves(:, g, re, even, pair, 0) + waves(:, g, re, odd, pair, 0)
      z(:, im, 0) = waves(:, g, re, even, pair, 0) - waves(:, g, re, odd, pair, 0)
      do m = 1, grid%truncation
        !$omp simd
        do f = 1, bundle
          north_re = waves(f, g, re, even, pair, m) + waves(f, g, re, odd, pair, m)
          north_im = waves(f, g, im, even, pair, m) + waves(f, g, im, odd, pair, m)
          south_re = waves(f, g, re, even, pair, m) - waves(f, g, re, odd, pair, m)
          south_im = waves(f, g, im, even, pair, m) - waves(f, g, im, odd, pair, m)
          z(f, re, m) = north_re - south_im
          z(f, im, m) = north_im + south_re
          z(f, re, n - m) = north_re + south_im
          z(f, im, n - m) = south_re - north_im
        end do
      end do
      z(:, :, grid%truncation + 1:n - grid%truncation - 1) = 0
      call transform(plan, z)
      do b = 1, grid%blocks_per_pair
        call to_columns(z, plan%place((b - 1) * width / 2:), columns(:, :, g, b))
      end do
    end do
  end subroutine

  !> The even and odd parts come out multiplied by four times the number of longitudes.
  pure subroutine columns_to_waves(grid, plan, pair, fields, columns, waves)
    type(gaussian_grid), intent(in) :: grid
    type(fft_plan), intent(in) :: plan
    integer, intent(in) :: pair, fields
    real(wp), intent(in) :: columns(width, bundle, batch / bundle, grid%blocks_per_pair)
    real(wp), intent(inout) :: waves(bundle, batch / bundle, 2, 2, grid%pairs, 0:grid%truncation)
    real(wp) :: z(bundle, 2, 0:grid%longitudes - 1), north_re, north_im, south_re, south_im
    integer :: g, m, b, f, same, opposite

    do g = 1, fields / bundle
      do b = 1, grid%blocks_per_pair
        call to_fields(columns(:, :, g, b), z(1, 1, (b - 1) * width / 2))
      end do
      call transform(plan, z)   ! its exponent is positive, so wave m lands at -m
      do m = 0, grid%truncation
        same = plan%place(m)
        opposite = plan%place(merge(0, grid%longitudes - m, m == 0))
        !$omp simd
        do f = 1, bundle
          north_re = z(f, re, opposite) + z(f, re, same)
          north_im = z(f, im, opposite) - z(f, im, same)
          south_re = z(f, im, opposite) + z(f, im, same)
          south_im = z(f, re, same) - z(f, re, opposite)
          waves(f, g, re, even, pair, m) = north_re + south_re
          waves(f, g, im, even, pair, m) = north_im + south_im
          waves(f, g, re, odd, pair, m) = north_re - south_re
          waves(f, g, im, odd, pair, m) = north_im - south_im
        end do
      end do
    end do
  end subroutine
end module fourier
