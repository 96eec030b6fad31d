!> The nonlinear terms of the primitive equations, on a block of columns.
!>
!> With T' = T - T_ref, chi = ln(ps/p0), A = (V - mean V) . grad chi, W the vertical advection and
!> <s> the layer's average of sigma-dot, whose part from A alone is s_A:
!>
!>   F_u =  (zeta + f) v - W(s, u) - R T' dchi/dx
!>   F_v = -(zeta + f) u - W(s, v) - R T' dchi/dy
!>   N_T = T' D - W(s, T') - W(s_A, T_ref) + kappa [(T' <s> + T_ref <s_A>)/sigma + T A - T' mean D]
!>   N_q = q D - W(s, q),       N_chi = -mean V . grad chi
!>
!> The fluxes V T' and V q, and the kinetic energy, are differentiated in spectral space.
module advection
  use constants
  use variables
  use columns, only: tendencies
  implicit none
  private
  public :: grid_tendencies

contains

  pure subroutine grid_tendencies(sin_latitude, secant, fields, physics, terms)
    real(wp), intent(in) :: sin_latitude(width), secant(width)
    real(wp), intent(in) :: fields(width, batch)
    type(tendencies), intent(in) :: physics
    real(wp), intent(out) :: terms(width, batch)
    real(wp), dimension(levels) :: u, v, t, q, d
    real(wp) :: dx, dy, mean_u, mean_v, mean_d, a, spin, half
    real(wp) :: s_top, s_bottom, sa_top, sa_bottom
    integer :: c, k, up, down

    do c = 1, width
      dx = fields(c, pressure_gradient_x) * secant(c)
      dy = fields(c, pressure_gradient_y) * secant(c)
      mean_u = 0; mean_v = 0; mean_d = 0
      !GCC$ unroll 7
      do k = 1, levels
        u(k) = fields(c, at_u + k) * secant(c)
        v(k) = fields(c, at_v + k) * secant(c)
        t(k) = fields(c, at_temperature + k)
        q(k) = fields(c, at_humidity + k)
        d(k) = fields(c, at_divergence + k)
        mean_u = mean_u + thickness(k) * u(k)
        mean_v = mean_v + thickness(k) * v(k)
        mean_d = mean_d + thickness(k) * d(k)
      end do
      terms(c, pressure_tendency) = -(mean_u * dx + mean_v * dy)

      s_top = 0; sa_top = 0
      !GCC$ unroll 7
      do k = 1, levels
        ! At the top and the ground a level is its own neighbour, which removes that term of W.
        up = max(1, k - 1)
        down = min(levels, k + 1)
        half = 0.5_wp / thickness(k)
        a = (u(k) - mean_u) * dx + (v(k) - mean_v) * dy
        sa_bottom = sa_top - thickness(k) * a
        s_bottom = s_top - thickness(k) * (a + d(k) - mean_d)
        spin = fields(c, at_vorticity + k) + 2 * rotation_rate * sin_latitude(c)

        terms(c, at_force_u + k) = secant(c) * (spin * v(k) - gas_constant * t(k) * dx &
          - half * (s_bottom * (u(down) - u(k)) + s_top * (u(k) - u(up))) &
          + merge(physics%lowest_u(c), 0.0_wp, k == levels))
        terms(c, at_force_v + k) = secant(c) * (-spin * u(k) - gas_constant * t(k) * dy &
          - half * (s_bottom * (v(down) - v(k)) + s_top * (v(k) - v(up))) &
          + merge(physics%lowest_v(c), 0.0_wp, k == levels))
        terms(c, at_kinetic_energy + k) = (u(k)**2 + v(k)**2) / 2

        terms(c, at_heat_flux_u + k) = secant(c) * u(k) * t(k)
        terms(c, at_heat_flux_v + k) = secant(c) * v(k) * t(k)
        terms(c, at_heating + k) = physics%temperature(c, k) + t(k) * d(k) &
          - half * (s_bottom * (t(down) - t(k)) + s_top * (t(k) - t(up)) &
                    + sa_bottom * (reference_temperature(down) - reference_temperature(k)) &
                    + sa_top * (reference_temperature(k) - reference_temperature(up))) &
          + kappa / (2 * sigma(k)) * (t(k) * (s_top + s_bottom) &
                                      + reference_temperature(k) * (sa_top + sa_bottom)) &
          + kappa * ((t(k) + reference_temperature(k)) * a - t(k) * mean_d)

        ! No moisture crosses the tropopause, between levels 1 and 2.
        up = merge(k, up, k == 2)
        down = merge(k, down, k == 1)
        terms(c, at_moisture_flux_u + k) = secant(c) * u(k) * q(k)
        terms(c, at_moisture_flux_v + k) = secant(c) * v(k) * q(k)
        terms(c, at_moistening + k) = physics%humidity(c, k) + q(k) * d(k) &
          - half * (s_bottom * (q(down) - q(k)) + s_top * (q(k) - q(up)))

        s_top = s_bottom
        sa_top = sa_bottom
      end do
    end do
  end subroutine
end module advection
