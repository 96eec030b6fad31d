!> Gravity waves, averaged between the old and the new state so that they do not limit the step.
!>
!> Let M be the mass variable (T, chi), with dM/dt = N_M + K D and dD/dt = N_D + L (Phi_s + G M),
!> where L = n(n+1)/a^2. Over a span of 2 xi the tendencies follow from
!>
!>   M* = N_M + K D_old
!>   (I - xi^2 L G K) dD/dt = N_D + L (Phi_s + G (M_old + xi M*))
!>   dM/dt = M* + xi K dD/dt
module semi_implicit
  use constants
  use variables
  use derivatives, only: stencils
  use hydrostatics, only: geopotential_matrix, zonal_correction
  implicit none
  private
  public :: gravity_waves, new_gravity_waves, add_gravity_waves

  type :: gravity_waves
    real(wp) :: xi
    real(wp) :: k(padded, padded), g(padded, padded)
    real(wp), allocatable :: inverse(:, :, :)   !< by total wavenumber, from 0
  end type

contains

  pure function new_gravity_waves(truncation, span) result(waves)
    integer, intent(in) :: truncation
    real(wp), intent(in) :: span   !< s, from the old state to the new
    type(gravity_waves) :: waves
    real(dp) :: coupling(padded, padded)
    integer :: n

    waves%xi = span / 2
    waves%k = compression_matrix()
    waves%g = 0
    waves%g(:levels, :levels) = geopotential_matrix()
    waves%g(:levels, padded) = gas_constant * reference_temperature
    coupling = matmul(real(waves%g, dp), real(waves%k, dp)) * (real(waves%xi, dp) / earth_radius)**2
    allocate (waves%inverse(padded, padded, 0:truncation), source=0.0_wp)
    do n = 1, truncation
      waves%inverse(:levels, :levels, n) = &
        real(inverse_of_identity_minus(n * (n + 1) * coupling(:levels, :levels)), wp)
    end do
  end function

  !> K: how divergence changes the reference atmosphere's temperature, and the surface pressure.
  pure function compression_matrix() result(matrix)
    real(wp) :: matrix(padded, padded)
    real(wp) :: sigma_dot(0:levels), t(0:levels + 1)
    integer :: j, k

    t = [reference_temperature(1), reference_temperature, reference_temperature(levels)]
    matrix = 0
    do j = 1, levels   ! the response to a unit divergence on level j
      sigma_dot = 0
      do k = 1, levels - 1
        sigma_dot(k) = thickness(j) * (sum(thickness(:k)) - merge(1, 0, j <= k))
      end do
      do k = 1, levels
        matrix(k, j) = kappa * t(k) * ((sigma_dot(k) + sigma_dot(k - 1)) / (2 * sigma(k)) - thickness(j)) &
          - (sigma_dot(k) * (t(k + 1) - t(k)) + sigma_dot(k - 1) * (t(k) - t(k - 1))) / (2 * thickness(k))
      end do
      matrix(padded, j) = -thickness(j)
    end do
  end function

  !> Gauss-Jordan elimination in place. These matrices are close to positive definite: no pivoting.
  pure function inverse_of_identity_minus(matrix) result(a)
    real(dp), intent(in) :: matrix(levels, levels)
    real(dp) :: a(levels, levels), factor
    integer :: i, j

    a = -matrix
    do i = 1, levels
      a(i, i) = a(i, i) + 1
    end do
    do i = 1, levels
      factor = a(i, i)
      a(i, i) = 1
      a(i, :) = a(i, :) / factor
      do j = 1, levels
        if (j == i) cycle
        factor = a(j, i)
        a(j, i) = 0
        a(j, :) = a(j, :) - factor * a(i, :)
      end do
    end do
  end function

  !> Complete the tendencies of zonal wavenumber m, for n = m ... last.
  pure subroutine add_gravity_waves(waves, m, last, table, height, old, tendency)
    type(gravity_waves), intent(in) :: waves
    integer, intent(in) :: m, last
    type(stencils), intent(in) :: table(m:last)
    real(wp), intent(in) :: height(2, m:last)   !< of the ground, m
    real(wp), intent(in) :: old(padded, 2, prognostic, m:last)
    real(wp), intent(inout) :: tendency(padded, 2, prognostic, m:last)
    real(wp), dimension(padded, 2, m:last) :: work, product
    integer :: n, p

    if (m == 0) tendency(padded, :, mass, 0) = 0   ! the global mean of ln(ps) is fixed

    ! Each stage runs over all n before the next, so that its products overlap in the processor.
    do n = m, last
      call multiply(waves%k, old(:, :, divergence, n), product(:, :, n))
      tendency(:, :, mass, n) = tendency(:, :, mass, n) + product(:, :, n)
      work(:, :, n) = old(:, :, mass, n) + waves%xi * tendency(:, :, mass, n)
    end do
    do n = m, last
      call multiply(waves%g, work(:, :, n), product(:, :, n))
      do p = 1, 2
        if (m == 0) product(:levels, p, n) = &
          product(:levels, p, n) + zonal_correction(old(:levels, p, mass, n))
        work(:, p, n) = tendency(:, p, divergence, n) &
          + table(n)%eigenvalue * (product(:, p, n) + gravity * height(p, n))
      end do
    end do
    do n = m, last
      call multiply(waves%inverse(:, :, n), work(:, :, n), tendency(:, :, divergence, n))
    end do
    do n = m, last
      call multiply(waves%k, tendency(:, :, divergence, n), product(:, :, n))
      tendency(:, :, mass, n) = tendency(:, :, mass, n) + waves%xi * product(:, :, n)
    end do
  end subroutine

  pure subroutine multiply(matrix, x, y)
    real(wp), intent(in) :: matrix(padded, padded), x(padded, 2)
    real(wp), intent(out) :: y(padded, 2)
    real(wp) :: real_part, imaginary_part
    integer :: j, k

    !$omp simd
    do k = 1, padded
      real_part = 0
      imaginary_part = 0
      !GCC$ unroll 8
      do j = 1, padded
        real_part = real_part + matrix(k, j) * x(j, 1)
        imaginary_part = imaginary_part + matrix(k, j) * x(j, 2)
      end do
      y(k, 1) = real_part
      y(k, 2) = imaginary_part
    end do
  end subroutine
end module semi_implicit
