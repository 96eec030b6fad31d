!> Everything that depends on the resolution alone, and the transforms of a single field.
module spheres
  use constants, only: wp, width, batch
  use grids, only: gaussian_grid, new_grid
  use legendre, only: legendre_tables, new_legendre_tables, waves_to_series
  use fft, only: fft_plan, new_fft_plan, bundle
  use fourier, only: columns_to_waves
  use derivatives, only: stencils, new_stencils
  implicit none
  private
  public :: sphere, new_sphere, spectrum_of

  type :: sphere
    type(gaussian_grid) :: grid
    type(legendre_tables) :: legendre
    type(fft_plan) :: fft
    type(stencils), allocatable :: stencils(:)
  end type

contains

  pure function new_sphere(truncation, longitudes) result(globe)
    integer, intent(in) :: truncation, longitudes
    type(sphere) :: globe

    globe%grid = new_grid(truncation, longitudes)
    globe%legendre = new_legendre_tables(globe%grid)
    globe%fft = new_fft_plan(longitudes)
    globe%stencils = new_stencils(globe%grid)
  end function

  !> The coefficients of one field. This wastes most of a batch: it is for fields that seldom change.
  pure function spectrum_of(globe, field) result(spectrum)
    type(sphere), intent(in) :: globe
    real(wp), intent(in) :: field(width, globe%grid%blocks_per_pair, globe%grid%pairs)
    real(wp) :: spectrum(2, globe%grid%coefficients)
    real(wp) :: columns(width, batch, globe%grid%blocks_per_pair)
    real(wp) :: series(batch, 2, globe%grid%count(0))
    real(wp), allocatable :: waves(:, :, :, :, :)
    integer :: j, m

    associate (grid => globe%grid)
      allocate (waves(batch, 2, 2, grid%pairs, 0:grid%truncation), source=0.0_wp)
      columns = 0
      do j = 1, grid%pairs
        columns(:, 1, :) = field(:, :, j)
        call columns_to_waves(grid, globe%fft, j, bundle, columns, waves)
      end do
      do m = 0, grid%truncation
        call waves_to_series(grid, globe%legendre%weighted, m, bundle, waves(:, :, :, :, m), series)
        spectrum(:, grid%first(m):grid%first(m) + grid%count(m) - 1) = series(1, :, :grid%count(m))
      end do
    end associate
  end function
end module spheres
