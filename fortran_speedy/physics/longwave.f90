!> Thermal radiation in four bands: the window, carbon dioxide, and weak and strong water vapour.
!>
!> A layer of transmissivity tau emits (1 - tau) f_band(T) [B +- (1 - tau) B'] downward and upward,
!> where B is the black body's emission and B' allows for the lapse rate. The bands share 95 % of
!> the emission; the rest passes between the surface and the lowest layer alone.
module longwave
  use constants
  use columns
  use clouds, only: cloud_layer
  use exponentials, only: exponentiate
  implicit none
  private
  public :: longwave_parameters, find_transmissivity, radiate

  integer, parameter, public :: bands = 4
  real(wp), parameter, public :: surface_emissivity = 0.98_wp

  integer, parameter :: window = 1, carbon_dioxide = 2, weak_vapor = 3, strong_vapor = 4
  real(wp), parameter :: opaque_share = 0.05_wp

  !> Optical depths per p0 of air; for vapour also per kg/kg, and for cloud at full cover.
  type :: longwave_parameters
    real(wp) :: window_absorption = 0.3_wp
    real(wp) :: carbon_dioxide_absorption = 4
    real(wp) :: weak_vapor_absorption = 700
    real(wp) :: strong_vapor_absorption = 50000
    real(wp) :: thick_cloud_absorption = 12       !< in the window, below the cloud top
    real(wp) :: thin_cloud_absorption = 0.6_wp
  end type

contains

  pure subroutine find_transmissivity(p, air, cloud, tau)
    type(longwave_parameters), intent(in) :: p
    type(air_columns), intent(in) :: air
    type(cloud_layer), intent(in) :: cloud
    real(wp), intent(out) :: tau(width, levels, bands)
    real(wp), dimension(width) :: path, cover
    real(wp) :: thick, thin
    integer :: k

    thick = p%thick_cloud_absorption
    thin = p%thin_cloud_absorption
    do k = 1, levels
      path = -thickness(k) * air%pressure
      cover = cloud%cover * merge(0, 1, k == 1 .or. k == levels)
      tau(:, k, window) = path * (p%window_absorption + cover * merge(thick, thin, k >= cloud%top))
      tau(:, k, carbon_dioxide) = path * p%carbon_dioxide_absorption
      tau(:, k, weak_vapor) = path * max(p%weak_vapor_absorption * air%humidity(:, k), thin * cover)
      tau(:, k, strong_vapor) = path * max(p%strong_vapor_absorption * air%humidity(:, k), thin * cover)
    end do
    tau(:, 1, weak_vapor:strong_vapor) = 0
    call exponentiate(width * levels * bands, tau)
  end subroutine

  pure subroutine radiate(air, tau, ground_temperature, surface_emission, change)
    type(air_columns), intent(in) :: air
    real(wp), intent(in) :: tau(width, levels, bands)
    real(wp), intent(in) :: ground_temperature(width), surface_emission(width)
    type(tendencies), intent(inout) :: change
    real(wp), dimension(width, levels) :: black, gradient, gain
    real(wp) :: share(width, levels, bands), ground_share(width, bands), half(width, 0:levels)
    real(wp) :: flux, opacity, emitted(levels), slope(levels), net(0:levels)
    integer :: k, b, c

    associate (t => air%temperature)
      half(:, 0) = t(:, 1)
      do k = 1, levels - 1
        half(:, k) = t(:, k) + to_interface(k) * (t(:, k + 1) - t(:, k))
      end do
      half(:, levels) = 2 * t(:, levels) - half(:, levels - 1)
      black = stefan_boltzmann * t**4
      gradient = (2 * stefan_boltzmann) * t**3 * max(0.0_wp, half(:, 1:) - half(:, :levels - 1))
      call band_shares(width * levels, t, share)
    end associate
    call band_shares(width, ground_temperature, ground_share)

    gain = 0
    gain(:, levels) = opaque_share * (surface_emission - surface_emissivity * black(:, levels))
    do b = 1, bands
      do c = 1, width
        flux = 0
        net(0) = 0
        !GCC$ unroll 7
        do k = 1, levels
          opacity = 1 - tau(c, k, b)
          emitted(k) = opacity * share(c, k, b) * black(c, k)
          slope(k) = opacity * share(c, k, b) * opacity * gradient(c, k)
          flux = tau(c, k, b) * flux + (emitted(k) + slope(k))
          net(k) = flux
        end do
        flux = ground_share(c, b) * surface_emission(c) + (1 - surface_emissivity) * flux
        net(levels) = net(levels) - flux
        !GCC$ unroll 7
        do k = levels, 1, -1
          flux = tau(c, k, b) * flux + (emitted(k) - slope(k))
          net(k - 1) = net(k - 1) - flux
          gain(c, k) = gain(c, k) + (net(k - 1) - net(k))
        end do
      end do
    end do
    change%temperature = change%temperature + gain * air%per_mass / heat_capacity
  end subroutine

  !> Each band's share of a black body's emission, at the nearest whole kelvin.
  pure subroutine band_shares(count, temperature, share)
    integer, intent(in) :: count
    real(wp), intent(in) :: temperature(count)
    real(wp), intent(out) :: share(count, bands)
    real(wp), parameter :: total = 1 - opaque_share
    real(wp) :: t
    integer :: i

    do i = 1, count
      t = int(max(200.0_wp, min(320.0_wp, temperature(i))) + 0.5_wp)
      share(i, carbon_dioxide) = total * 0.148_wp - total * 3.0e-6_wp * (t - 247)**2
      share(i, weak_vapor) = total * 0.356_wp - total * 5.2e-6_wp * (t - 282)**2
      share(i, strong_vapor) = total * 0.314_wp + total * 1.0e-5_wp * (t - 315)**2
      share(i, window) = total - share(i, carbon_dioxide) - share(i, weak_vapor) - share(i, strong_vapor)
    end do
  end subroutine
end module longwave
