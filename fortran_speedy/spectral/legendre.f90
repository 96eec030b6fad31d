!> Legendre transforms of a batch of fields, one zonal wavenumber at a time.
!>
!> P(n, m) is symmetric about the equator when n - m is even and antisymmetric when it is odd, so
!> the waves of a pair of rows are kept as an even and an odd part: north = even + odd, and
!> south = even - odd. The batch is the vector dimension, and each loop keeps eight sums in registers.
module legendre
  use constants, only: wp, dp, batch
  use grids, only: gaussian_grid
  implicit none
  private
  public :: legendre_tables, new_legendre_tables, series_to_waves, waves_to_series, epsilon_of

  integer, parameter, public :: re = 1, im = 2, even = 1, odd = 2

  type :: legendre_tables
    real(wp), allocatable :: plain(:, :)      !< (coefficient, pair); the integral of P^2 is 1
    real(wp), allocatable :: weighted(:, :)   !< transposed, times the weight of the quadrature
  end type

contains

  !> The coefficient of the recurrence mu P(n) = epsilon(n + 1) P(n + 1) + epsilon(n) P(n - 1).
  elemental real(dp) function epsilon_of(n, m)
    integer, intent(in) :: n, m

    epsilon_of = sqrt(real(n**2 - m**2, dp) / abs(4 * n**2 - 1))
  end function

  pure function new_legendre_tables(grid) result(tables)
    type(gaussian_grid), intent(in) :: grid
    type(legendre_tables) :: tables
    real(dp), dimension(grid%pairs) :: sectoral, p, below, above
    integer :: m, n, i

    allocate (tables%plain(grid%coefficients, grid%pairs), source=0.0_wp)
    allocate (tables%weighted(grid%pairs, grid%coefficients), source=0.0_wp)
    sectoral = sqrt(0.5_dp)
    do m = 0, grid%truncation
      if (m > 0) sectoral = sectoral * sqrt((1 - grid%sine**2) * (2 * m + 1) / (2 * m))
      p = sectoral
      below = 0
      do n = m, grid%truncation + 1
        i = grid%first(m) + n - m
        where (abs(p) > 1e-20_dp)   ! smaller values near the poles would only breed subnormals
          tables%plain(i, :) = real(p, wp)
          tables%weighted(:, i) = real(p * grid%weight / (2 * grid%longitudes), wp)
        end where
        above = (grid%sine * p - epsilon_of(n, m) * below) / epsilon_of(n + 1, m)
        below = p
        p = above
      end do
    end do
    ! SPEEDY leaves n = T + 1 out of the zonal mean's analysis, and its climate depends on that.
    tables%weighted(:, grid%first(0) + grid%truncation + 1) = 0
  end function

  !> Sum the series of wavenumber m on every row, for the first `fields` of the batch.
  pure subroutine series_to_waves(grid, p, m, fields, series, waves)
    type(gaussian_grid), intent(in) :: grid
    real(wp), intent(in) :: p(grid%coefficients, grid%pairs)
    integer, intent(in) :: m, fields
    real(wp), intent(in) :: series(batch, 2, grid%count(m))
    real(wp), intent(inout) :: waves(batch, 2, 2, grid%pairs)
    real(wp) :: re_1, im_1, re_2, im_2, re_3, im_3, re_4, im_4
    integer :: j, f, n, i, parity

    do j = 1, grid%pairs, 4
      do parity = even, odd
        !$omp simd
        do f = 1, fields
          re_1 = 0; im_1 = 0; re_2 = 0; im_2 = 0; re_3 = 0; im_3 = 0; re_4 = 0; im_4 = 0
          n = parity
          do
            i = grid%first(m) - 1 + n
            re_1 = re_1 + p(i, j) * series(f, re, n)
            im_1 = im_1 + p(i, j) * series(f, im, n)
            re_2 = re_2 + p(i, j + 1) * series(f, re, n)
            im_2 = im_2 + p(i, j + 1) * series(f, im, n)
            re_3 = re_3 + p(i, j + 2) * series(f, re, n)
            im_3 = im_3 + p(i, j + 2) * series(f, im, n)
            re_4 = re_4 + p(i, j + 3) * series(f, re, n)
            im_4 = im_4 + p(i, j + 3) * series(f, im, n)
            n = n + 2
            if (n > grid%truncation + 2 - m) exit
          end do
          waves(f, re, parity, j) = re_1
          waves(f, im, parity, j) = im_1
          waves(f, re, parity, j + 1) = re_2
          waves(f, im, parity, j + 1) = im_2
          waves(f, re, parity, j + 2) = re_3
          waves(f, im, parity, j + 2) = im_3
          waves(f, re, parity, j + 3) = re_4
          waves(f, im, parity, j + 3) = im_4
        end do
      end do
    end do
  end subroutine

  !> Integrate wavenumber m over the rows, by Gaussian quadrature, for 32 fields at a time.
  pure subroutine waves_to_series(grid, p, m, fields, waves, series)
    type(gaussian_grid), intent(in) :: grid
    real(wp), intent(in) :: p(grid%pairs, grid%coefficients)
    integer, intent(in) :: m, fields
    real(wp), intent(in) :: waves(16, 2, batch / 32, 2, 2, grid%pairs)
    real(wp), intent(inout) :: series(16, 2, batch / 32, 2, grid%count(m))
    real(wp) :: re_1, im_1, re_2, im_2, re_3, im_3, re_4, im_4
    integer :: j, f, n, i, parity, g

    do parity = even, odd
      do n = parity, grid%count(m), 4
        i = grid%first(m) + n - 1
        do g = 1, (fields + 31) / 32
          !$omp simd
          do f = 1, 16
            re_1 = 0; im_1 = 0; re_2 = 0; im_2 = 0; re_3 = 0; im_3 = 0; re_4 = 0; im_4 = 0
            j = 1
            do
              re_1 = re_1 + p(j, i) * waves(f, 1, g, re, parity, j)
              im_1 = im_1 + p(j, i) * waves(f, 1, g, im, parity, j)
              re_2 = re_2 + p(j, i + 2) * waves(f, 1, g, re, parity, j)
              im_2 = im_2 + p(j, i + 2) * waves(f, 1, g, im, parity, j)
              re_3 = re_3 + p(j, i) * waves(f, 2, g, re, parity, j)
              im_3 = im_3 + p(j, i) * waves(f, 2, g, im, parity, j)
              re_4 = re_4 + p(j, i + 2) * waves(f, 2, g, re, parity, j)
              im_4 = im_4 + p(j, i + 2) * waves(f, 2, g, im, parity, j)
              j = j + 1
              if (j > grid%pairs) exit
            end do
            series(f, 1, g, re, n) = re_1
            series(f, 1, g, im, n) = im_1
            series(f, 1, g, re, n + 2) = re_2
            series(f, 1, g, im, n + 2) = im_2
            series(f, 2, g, re, n) = re_3
            series(f, 2, g, im, n) = im_3
            series(f, 2, g, re, n + 2) = re_4
            series(f, 2, g, im, n + 2) = im_4
          end do
        end do
      end do
    end do
  end subroutine
end module legendre
