!> Derivatives on the sphere. At fixed m each couples coefficient n to n - 1 and n + 1:
!>
!>   (u cos)_n = a [-i m D_n/(n(n+1)) - e_n zeta_(n-1)/n + e_(n+1) zeta_(n+1)/(n+1)]
!>   (v cos)_n = a [-i m zeta_n/(n(n+1)) + e_n D_(n-1)/n - e_(n+1) D_(n+1)/(n+1)]
!>   (cos dX/dphi)_n = -(n-1) e_n X_(n-1) + (n+2) e_(n+1) X_(n+1)
!>   curl(A, B)_n = [i m B_n + (n+1) e_n A_(n-1) - n e_(n+1) A_(n+1)]/a
!>   div(A, B)_n  = [i m A_n - (n+1) e_n B_(n-1) + n e_(n+1) B_(n+1)]/a
!>
!> where A and B are the eastward and northward components divided by the cosine of latitude.
module derivatives
  use constants, only: wp, earth_radius
  use grids, only: gaussian_grid
  use legendre, only: epsilon_of
  implicit none
  private
  public :: stencil, stencils, new_stencils

  !> The factors of i X_n, X_(n-1) and X_(n+1), without the signs above.
  type :: stencil
    real(wp) :: zonal = 0, below = 0, above = 0
  end type

  type :: stencils
    type(stencil) :: wind, gradient, curl
    real(wp) :: eigenvalue = 0   !< n(n+1)/a^2, of minus the Laplacian
  end type

contains

  !> One entry for each stored coefficient.
  pure function new_stencils(grid) result(table)
    type(gaussian_grid), intent(in) :: grid
    type(stencils) :: table(grid%coefficients)
    real(wp), parameter :: a = earth_radius
    real(wp) :: lower, upper, inside
    integer :: m, n

    do m = 0, grid%truncation
      do n = m, grid%truncation + 1
        associate (entry => table(grid%first(m) + n - m))
          lower = real(epsilon_of(n, m), wp)
          upper = real(epsilon_of(n + 1, m), wp)
          inside = merge(1, 0, n < grid%truncation)   ! the state has no n + 1 beyond the truncation
          entry%wind = stencil(a * m / max(1, n * (n + 1)), a * lower / max(1, n), &
                               inside * a * upper / (n + 1))
          entry%gradient = stencil(m / a, (n - 1) * lower / a, inside * (n + 2) * upper / a)
          entry%curl = stencil(m / a, (n + 1) * lower / a, n * upper / a)
          entry%eigenvalue = n * (n + 1) / a**2
        end associate
      end do
    end do
  end function
end module derivatives
