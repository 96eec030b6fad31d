!> Sunlight at the top of the atmosphere, and what ozone takes of it.
!> The declination and the sun's distance are Spencer's (1971) Fourier series.
module insolation
  use constants
  implicit none
  private
  public :: sunlight, daily_sunlight, keep_to_hours

  real(wp), parameter :: solar_constant = 1368    !< W/m2
  real(wp), parameter :: ozone_share = 0.015_wp
  real(wp), parameter :: tilt = 23.45_wp * pi / 180

  type :: sunlight
    real(wp), dimension(width) :: flux            !< W/m2
    real(wp), dimension(width) :: slant           !< path length, relative to the vertical
    real(wp), dimension(width) :: upper_ozone     !< W/m2 absorbed above the model
    real(wp), dimension(width) :: lower_ozone     !< W/m2 absorbed in the top layer, at ps = p0
    real(wp), dimension(width) :: extra_cooling   !< W/m2 lost by the top layer, at ps = p0
  end type

contains

  pure function daily_sunlight(year_fraction, sine) result(sun)
    real(wp), intent(in) :: year_fraction, sine(width)
    type(sunlight) :: sun
    real(wp), dimension(width) :: cosine, half_day, p2
    real(wp) :: angle, declination, nearness, winter

    angle = 2 * pi * year_fraction
    declination = declination_at(angle)
    nearness = 1.000110_wp + 0.034221_wp * cos(angle) + 0.001280_wp * sin(angle) &
      + 0.000719_wp * cos(2 * angle) + 0.000077_wp * sin(2 * angle)
    cosine = sqrt(1 - sine**2)
    half_day = acos(max(-1.0_wp, min(1.0_wp, -sine / cosine * tan(declination))))
    sun%flux = solar_constant / pi * nearness &
      * (half_day * sine * sin(declination) + sin(half_day) * cosine * cos(declination))

    winter = cos(2 * pi * (year_fraction + 10.0_wp / 365))   ! 1 at the December solstice
    p2 = (3 * sine**2 - 1) / 2
    sun%slant = 1 + (1 - cosine * cos(tilt * winter) + sine * sin(tilt * winter))**2
    sun%upper_ozone = ozone_share * sun%flux * sun%slant * (1 - p2)
    sun%lower_ozone = ozone_share * sun%flux * sun%slant * (1 + sine * max(0.0_wp, winter) + 1.8_wp * p2)
    sun%extra_cooling = 0.025_wp * sun%flux * cosine**3 + max(0.0_wp, 10 - sun%flux)
  end function

  !> Turn a daily mean into the mean over some hours, which gives the model a daily cycle.
  pure subroutine keep_to_hours(year_fraction, first_hour, hours, sine, longitude, sun)
    real(wp), intent(in) :: year_fraction, first_hour, hours, sine(width), longitude(width)
    type(sunlight), intent(inout) :: sun
    real(wp), dimension(width) :: high, swing, sunset, start, factor
    real(wp) :: declination, turn

    ! The sun's height is high + swing cos(hour angle), and it sets at an angle of `sunset`.
    declination = declination_at(2 * pi * year_fraction)
    high = sine * sin(declination)
    swing = sqrt(1 - sine**2) * cos(declination)
    sunset = acos(max(-1.0_wp, min(1.0_wp, -high / swing)))
    start = longitude + 2 * pi * (first_hour - 12) / 24
    turn = 2 * pi * hours / 24
    factor = max(0.0_wp, since_noon(start + turn) - since_noon(start)) / turn &
             / max(1e-6_wp, (high * sunset + swing * sin(sunset)) / pi)
    sun%flux = factor * sun%flux
    sun%upper_ozone = factor * sun%upper_ozone
    sun%lower_ozone = factor * sun%lower_ozone

  contains

    !> The integral of the sun's height above the horizon, from an hour angle of 0.
    pure function since_noon(angle)
      real(wp), intent(in) :: angle(width)
      real(wp), dimension(width) :: since_noon, whole_days, lit

      whole_days = anint(angle / (2 * pi))
      lit = max(-sunset, min(sunset, angle - 2 * pi * whole_days))
      since_noon = 2 * whole_days * (high * sunset + swing * sin(sunset)) + high * lit + swing * sin(lit)
    end function
  end subroutine

  pure real(wp) function declination_at(angle) result(declination)
    real(wp), intent(in) :: angle   !< of the year

    declination = 0.006918_wp - 0.399912_wp * cos(angle) + 0.070257_wp * sin(angle) &
      - 0.006758_wp * cos(2 * angle) + 0.000907_wp * sin(2 * angle) &
      - 0.002697_wp * cos(3 * angle) + 0.001480_wp * sin(3 * angle)
  end function
end module insolation
