!> The Gaussian grid, and the order in which columns and spectral coefficients are stored.
!>
!> Each northern row is paired with its southern mirror, and their columns alternate. A gridded
!> field is (hemisphere, longitude, pair), which is the same memory as (width, block).
!>
!> Coefficients of zonal wavenumber m start at first(m) with n = m, and reach at least n = T + 1,
!> which the winds need. Their number is rounded up to a multiple of four.
module grids
  use constants, only: wp, dp, pi_dp, width
  implicit none
  private
  public :: gaussian_grid, new_grid, to_blocks, from_blocks

  integer, parameter, public :: north = 1, south = 2

  type :: gaussian_grid
    integer :: truncation, longitudes, pairs, blocks_per_pair, blocks, coefficients
    real(dp), allocatable :: sine(:), weight(:)   !< of the northern rows, from the pole
    integer, allocatable :: first(:), count(:)    !< by zonal wavenumber, from 0
    real(wp), allocatable :: sin_latitude(:, :), secant(:, :)   !< (width, pair)
  end type

contains

  !> A grid with half as many rows as longitudes, whose number must be a multiple of 16.
  pure function new_grid(truncation, longitudes) result(grid)
    integer, intent(in) :: truncation, longitudes
    type(gaussian_grid) :: grid
    integer :: j, m

    grid%truncation = truncation
    grid%longitudes = longitudes
    grid%pairs = longitudes / 4
    grid%blocks_per_pair = 2 * longitudes / width
    grid%blocks = grid%blocks_per_pair * grid%pairs

    allocate (grid%sine(grid%pairs), grid%weight(grid%pairs))
    allocate (grid%sin_latitude(width, grid%pairs), grid%secant(width, grid%pairs))
    do j = 1, grid%pairs
      call gauss_node(j, 2 * grid%pairs, grid%sine(j), grid%weight(j))
      grid%sin_latitude(north::2, j) = real(grid%sine(j), wp)
      grid%sin_latitude(south::2, j) = -real(grid%sine(j), wp)
      grid%secant(:, j) = real(1 / sqrt(1 - grid%sine(j)**2), wp)
    end do

    allocate (grid%first(0:truncation), grid%count(0:truncation))
    grid%coefficients = 0
    do m = 0, truncation
      grid%first(m) = grid%coefficients + 1
      grid%count(m) = 4 * ((truncation + 2 - m + 3) / 4)
      grid%coefficients = grid%coefficients + grid%count(m)
    end do
  end function

  !> The j-th largest root of the Legendre polynomial of a degree, by Newton's method.
  pure subroutine gauss_node(j, degree, x, weight)
    integer, intent(in) :: j, degree
    real(dp), intent(out) :: x, weight
    real(dp) :: p, below, above, slope
    integer :: iteration, n

    x = cos(pi_dp * (j - 0.25_dp) / (degree + 0.5_dp))
    do iteration = 1, 8
      p = 1
      below = 0
      do n = 1, degree
        above = ((2 * n - 1) * x * p - (n - 1) * below) / n
        below = p
        p = above
      end do
      slope = degree * (x * p - below) / (x**2 - 1)
      x = x - p / slope
    end do
    weight = 2 / ((1 - x**2) * slope**2)
  end subroutine

  !> One pair of rows of a (longitude, latitude) field, whose rows run south to north.
  pure subroutine to_blocks(grid, pair, field, blocks)
    type(gaussian_grid), intent(in) :: grid
    integer, intent(in) :: pair
    real(dp), intent(in) :: field(width / 2, grid%blocks_per_pair, 2 * grid%pairs)
    real(wp), intent(out) :: blocks(:, :)   !< (width, block of this pair)
    real(wp) :: both(width)
    integer :: b, i

    do b = 1, grid%blocks_per_pair
      !$omp simd
      do i = 1, width / 2
        both(2 * i - 1) = real(field(i, b, 2 * grid%pairs + 1 - pair), wp)
        both(2 * i) = real(field(i, b, pair), wp)
      end do
      blocks(:, b) = both
    end do
  end subroutine

  pure subroutine from_blocks(grid, pair, blocks, field)
    type(gaussian_grid), intent(in) :: grid
    integer, intent(in) :: pair
    real(wp), intent(in) :: blocks(:, :)
    real(dp), intent(inout) :: field(width / 2, grid%blocks_per_pair, 2 * grid%pairs)
    real(wp) :: both(width)
    integer :: b

    do b = 1, grid%blocks_per_pair
      both = blocks(:, b)
      field(:, b, 2 * grid%pairs + 1 - pair) = both(north::2)
      field(:, b, pair) = both(south::2)
    end do
  end subroutine
end module grids
