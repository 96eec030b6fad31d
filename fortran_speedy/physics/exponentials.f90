!> The exponential of a block of values, as plain arithmetic that vectorises with any C library.
module exponentials
  use constants, only: wp
  implicit none
  private
  public :: exponentiate

contains

  !> x <- exp(x) = 2^n exp(r), with |r| <= ln(2)/2 and Taylor's series for exp(r). It is good to
  !> about one unit in the last place of single precision. Arguments are held within +-60.
  pure subroutine exponentiate(count, x)
    integer, intent(in) :: count
    real(wp), intent(inout) :: x(count)
    real(wp), parameter :: ln2_high = 0.693359375_wp, ln2_low = -2.12194440e-4_wp
    real(wp), parameter :: c(2:7) = 1 / real([2, 6, 24, 120, 720, 5040], wp)
    !> Adding this rounds to a whole number, and leaves that plus 127 in the lowest bits.
    real(wp), parameter :: rounder = 1.5_wp * 2**23 + 127
    real(wp) :: r, n, square, power(count)
    integer :: i

    ! Two short loops and a grouped series keep more values in flight than one long chain would.
    do i = 1, count
      r = max(-60.0_wp, min(60.0_wp, x(i)))
      n = r * (1 / log(2.0_wp)) + rounder
      power(i) = transfer(ishft(transfer(n, 0), 23), 1.0_wp)
      n = n - rounder
      x(i) = (r - n * ln2_high) - n * ln2_low
    end do
    do i = 1, count
      r = x(i)
      square = r * r
      x(i) = power(i) + power(i) * (r + square * (c(2) + r * c(3) &
                                    + square * (c(4) + r * c(5) + square * (c(6) + r * c(7)))))
    end do
  end subroutine
end module exponentials
