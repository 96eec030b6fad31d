!> A self-sorting (Stockham) FFT of 16 complex sequences at once: y(k) = sum x(j) exp(2 pi i jk/n).
!> The length n is a multiple of 16 with no prime factor above 3.
module fft
  use constants, only: wp, dp, pi_dp
  implicit none
  private
  public :: fft_plan, new_fft_plan, transform

  integer, parameter, public :: bundle = 16   !< sequences side by side
  integer, parameter :: re = 1, im = 2
  real(wp), parameter :: sin_60 = sqrt(0.75_wp)

  type :: fft_plan
    integer :: length
    integer, allocatable :: radix(:)
    complex(wp), allocatable :: root(:)   !< exp(2 pi i k/n), from k = 0
  end type

contains

  pure function new_fft_plan(length) result(plan)
    integer, intent(in) :: length
    type(fft_plan) :: plan
    integer :: rest, k

    plan%length = length
    allocate (plan%radix(0), plan%root(0:length - 1))
    rest = length
    do while (rest > 1)
      if (mod(rest, 4) == 0) then
        k = 4
      else if (rest == 2 .or. rest == 6) then   ! these two only come last, without twiddles
        k = rest
      else
        k = 3
      end if
      plan%radix = [plan%radix, k]
      rest = rest / k
    end do
    plan%root(:) = [(cmplx(exp(cmplx(0, 2 * pi_dp * k / length, dp)), kind=wp), k=0, length - 1)]
  end function

  !> Transform work(:, :, :, 1). The passes alternate between the halves of `work`, and `last`
  !> tells which of them holds the result.
  pure subroutine transform(plan, work, last)
    type(fft_plan), intent(in) :: plan
    real(wp), intent(inout) :: work(bundle, 2, plan%length, 2)
    integer, intent(out) :: last
    integer :: pass, done, rest

    last = 1
    done = 1
    do pass = 1, size(plan%radix)
      rest = plan%length / (done * plan%radix(pass))
      select case (plan%radix(pass))
      case (2); call last_radix_2(done, work(:, :, :, last), work(:, :, :, 3 - last))
      case (3); call radix_3(done, rest, plan%root, work(:, :, :, last), work(:, :, :, 3 - last))
      case (4); call radix_4(done, rest, plan%root, work(:, :, :, last), work(:, :, :, 3 - last))
      case (6); call last_radix_6(done, work(:, :, :, last), work(:, :, :, 3 - last))
      end select
      last = 3 - last
      done = done * plan%radix(pass)
    end do
  end subroutine

  pure subroutine radix_4(done, rest, root, x, y)
    integer, intent(in) :: done, rest
    complex(wp), intent(in) :: root(0:*)
    real(wp), intent(in) :: x(bundle, 2, done, 0:rest - 1, 0:3)
    real(wp), intent(out) :: y(bundle, 2, done, 0:3, 0:rest - 1)
    complex(wp) :: a, b, c, d, w1, w2, w3
    integer :: p, q, f

    do p = 0, rest - 1
      w1 = root(p * done)
      w2 = root(2 * p * done)
      w3 = root(3 * p * done)
      do q = 1, done
        !GCC$ ivdep
        !GCC$ unroll 1
        do f = 1, bundle
          a = at(x(f, re, q, p, 0), x(f, im, q, p, 0))
          b = at(x(f, re, q, p, 1), x(f, im, q, p, 1))
          c = at(x(f, re, q, p, 2), x(f, im, q, p, 2))
          d = at(x(f, re, q, p, 3), x(f, im, q, p, 3))
          call put((a + c) + (b + d), y(f, re, q, 0, p), y(f, im, q, 0, p))
          call put(w1 * ((a - c) + times_i(b - d)), y(f, re, q, 1, p), y(f, im, q, 1, p))
          call put(w2 * ((a + c) - (b + d)), y(f, re, q, 2, p), y(f, im, q, 2, p))
          call put(w3 * ((a - c) - times_i(b - d)), y(f, re, q, 3, p), y(f, im, q, 3, p))
        end do
      end do
    end do
  end subroutine

  pure subroutine radix_3(done, rest, root, x, y)
    integer, intent(in) :: done, rest
    complex(wp), intent(in) :: root(0:*)
    real(wp), intent(in) :: x(bundle, 2, done, 0:rest - 1, 0:2)
    real(wp), intent(out) :: y(bundle, 2, done, 0:2, 0:rest - 1)
    complex(wp) :: a, b, c, w1, w2
    integer :: p, q, f

    do p = 0, rest - 1
      w1 = root(p * done)
      w2 = root(2 * p * done)
      do q = 1, done
        !GCC$ ivdep
        !GCC$ unroll 1
        do f = 1, bundle
          a = at(x(f, re, q, p, 0), x(f, im, q, p, 0))
          b = at(x(f, re, q, p, 1), x(f, im, q, p, 1))
          c = at(x(f, re, q, p, 2), x(f, im, q, p, 2))
          call butterfly_3(a, b, c)
          call put(a, y(f, re, q, 0, p), y(f, im, q, 0, p))
          call put(w1 * b, y(f, re, q, 1, p), y(f, im, q, 1, p))
          call put(w2 * c, y(f, re, q, 2, p), y(f, im, q, 2, p))
        end do
      end do
    end do
  end subroutine

  pure subroutine last_radix_2(done, x, y)
    integer, intent(in) :: done
    real(wp), intent(in) :: x(bundle * 2 * done, 0:1)
    real(wp), intent(out) :: y(bundle * 2 * done, 0:1)

    y(:, 0) = x(:, 0) + x(:, 1)
    y(:, 1) = x(:, 0) - x(:, 1)
  end subroutine

  !> Two and three share no factor, so their butterflies join without twiddles (Good 1958).
  pure subroutine last_radix_6(done, x, y)
    integer, intent(in) :: done
    real(wp), intent(in) :: x(bundle, 2, done, 0:5)
    real(wp), intent(out) :: y(bundle, 2, done, 0:5)
    complex(wp) :: a, b, c, d, e, g
    integer :: q, f

    do q = 1, done
      !GCC$ ivdep
      !GCC$ unroll 1
      do f = 1, bundle
        a = at(x(f, re, q, 0), x(f, im, q, 0))
        b = at(x(f, re, q, 2), x(f, im, q, 2))
        c = at(x(f, re, q, 4), x(f, im, q, 4))
        d = at(x(f, re, q, 3), x(f, im, q, 3))
        e = at(x(f, re, q, 5), x(f, im, q, 5))
        g = at(x(f, re, q, 1), x(f, im, q, 1))
        call butterfly_3(a, b, c)
        call butterfly_3(d, e, g)
        call put(a + d, y(f, re, q, 0), y(f, im, q, 0))
        call put(b - e, y(f, re, q, 1), y(f, im, q, 1))
        call put(c + g, y(f, re, q, 2), y(f, im, q, 2))
        call put(a - d, y(f, re, q, 3), y(f, im, q, 3))
        call put(b + e, y(f, re, q, 4), y(f, im, q, 4))
        call put(c - g, y(f, re, q, 5), y(f, im, q, 5))
      end do
    end do
  end subroutine

  pure subroutine butterfly_3(a, b, c)
    complex(wp), intent(inout) :: a, b, c
    complex(wp) :: middle, turn

    middle = at(a%re - 0.5_wp * (b%re + c%re), a%im - 0.5_wp * (b%im + c%im))
    turn = at(sin_60 * (c%im - b%im), sin_60 * (b%re - c%re))
    a = a + (b + c)
    b = middle + turn
    c = middle - turn
  end subroutine

  pure complex(wp) function at(real_part, imaginary_part)
    real(wp), intent(in) :: real_part, imaginary_part

    at = cmplx(real_part, imaginary_part, wp)
  end function

  pure complex(wp) function times_i(z)
    complex(wp), intent(in) :: z

    times_i = at(-z%im, z%re)
  end function

  pure subroutine put(z, real_part, imaginary_part)
    complex(wp), intent(in) :: z
    real(wp), intent(out) :: real_part, imaginary_part

    real_part = z%re
    imaginary_part = z%im
  end subroutine
end module fft
