!> The geopotential, with each layer taken as isothermal:
!>
!>   Phi_k = Phi_s + R ln(sigma_(k+1/2)/sigma_k) T_k + sum over j > k of R ln(sigma_(j+1/2)/sigma_(j-1/2)) T_j
!>
!> The zonal mean also gets a lapse-rate correction, which is not passed on to the levels above.
module hydrostatics
  use constants
  implicit none
  private
  public :: geopotential_matrix, zonal_correction, integrate_geopotential

  real(wp), parameter :: half_layer(levels) = gas_constant * log(sigma_half(1:) / sigma)
  real(wp), parameter :: whole_layer(levels) = &
    gas_constant * log(sigma_half(1:) / sigma_half(:levels - 1))

contains

  !> G, with Phi = Phi_s + G T.
  pure function geopotential_matrix() result(g)
    real(wp) :: g(levels, levels)
    integer :: j

    g = 0
    do j = 1, levels
      g(j, j) = half_layer(j)
      g(:j - 1, j) = whole_layer(j)
    end do
  end function

  pure function zonal_correction(mean_temperature) result(correction)
    real(wp), intent(in) :: mean_temperature(levels)
    real(wp) :: correction(levels)
    real(wp), parameter :: factor(2:levels - 1) = &
      half_layer(2:levels - 1)**2 / (2 * gas_constant * log(sigma(3:) / sigma(:levels - 2)))

    correction = 0
    correction(2:levels - 1) = factor * (mean_temperature(3:) - mean_temperature(:levels - 2))
  end function

  pure subroutine integrate_geopotential(height, temperature, correction, geopotential)
    real(wp), intent(in) :: height(width)   !< of the ground, m
    real(wp), intent(in) :: temperature(width, levels), correction(width, levels)
    real(wp), intent(out) :: geopotential(width, levels)
    real(wp) :: below(width)
    integer :: k

    below = gravity * height
    do k = levels, 1, -1
      geopotential(:, k) = below + half_layer(k) * temperature(:, k) + correction(:, k)
      below = below + whole_layer(k) * temperature(:, k)
    end do
  end subroutine
end module hydrostatics
