!> The model's parameters, gathered from its processes. They are set and listed by name, as
!> namelist text, so that each default is written in one place: beside its equation.
module tuning
  use convection, only: convection_parameters
  use condensation, only: condensation_parameters
  use clouds, only: cloud_parameters
  use shortwave, only: shortwave_parameters
  use longwave, only: longwave_parameters
  use surface_fluxes, only: surface_parameters
  use mixing, only: mixing_parameters
  use diffusion, only: diffusion_parameters
  implicit none
  private
  public :: model_parameters, read_parameters, write_defaults

  type :: model_parameters
    type(convection_parameters) :: convection
    type(condensation_parameters) :: condensation
    type(cloud_parameters) :: clouds
    type(shortwave_parameters) :: shortwave
    type(longwave_parameters) :: longwave
    type(surface_parameters) :: surface
    type(mixing_parameters) :: mixing
    type(diffusion_parameters) :: diffusion
  end type

contains

  !> The defaults, changed by text such as "&speedy p%convection%threshold=0.85 /".
  subroutine read_parameters(text, p, status)
    character(*), intent(in) :: text
    type(model_parameters), intent(out) :: p
    integer, intent(out) :: status
    namelist /speedy/ p

    read (text, nml=speedy, iostat=status)
  end subroutine

  subroutine write_defaults(text)
    character(*), intent(out) :: text
    type(model_parameters) :: p
    namelist /speedy/ p

    write (text, nml=speedy)
  end subroutine
end module tuning
