"""The bridge to the Fortran atmosphere. It checks sizes and owns the Fortran objects."""

import numpy as np

cdef extern from "transposing.h":
    pass    # the Fortran calls these

cdef extern from *:
    """
    void *speedy_create(int, int, int);
    int speedy_set_parameters(void *, int, const char *);
    void speedy_destroy(void *);
    void speedy_defaults(int, char *);
    void *speedy_create_day(void *, double, double, double, const double *);
    void speedy_destroy_day(void *);
    int speedy_forecast(void *, void *, void *, double, int, const double *, double *,
                        int, int, const double *);
    void speedy_rain(void *, double *);
    void speedy_seconds(void *, double *);
    """
    void *speedy_create(int truncation, int longitudes, int physics)
    int speedy_set_parameters(void *model, int length, const char *text)
    void speedy_destroy(void *model)
    void speedy_defaults(int length, char *text)
    void *speedy_create_day(void *model, double year_fraction, double first_hour, double hours,
                            const double *fields)
    void speedy_destroy_day(void *day)
    int speedy_forecast(void *model, void *day, void *starting_day, double time_step, int steps,
                        const double *initial, double *final, int points, int pushes,
                        const double *pushed) nogil
    void speedy_rain(void *model, double *rain)
    void speedy_seconds(void *model, double *seconds)

cdef enum:
    SLOTS = 29
    SURFACE_FIELDS = 6

PARTS = ("legendre", "fourier", "dynamics", "physics", "spectral", "restart")


def default_parameters():
    """Every physical parameter as "process.name", with its standard value."""
    text = bytearray(8192)
    speedy_defaults(len(text), text)
    pairs = [item.split("=") for item in text.decode().lower().split("p%")[1:]]
    return {
        name.strip().replace("%", "."): float(str(np.float32(value.split(",")[0])))
        for name, value in pairs
    }


cdef class Atmosphere:
    """Tables and work space for one resolution."""

    cdef void *model
    cdef readonly int columns
    cdef dict parameters

    def __cinit__(self, int truncation, int longitudes, parameters, bint physics=True):
        if longitudes % 16 or 6**12 % longitudes or not 0 < 3 * truncation < longitudes:
            raise ValueError(f"T{truncation} cannot run on {longitudes} longitudes")
        self.model = speedy_create(truncation, longitudes, physics)
        self.columns = longitudes * longitudes // 2
        self.use(parameters)

    def use(self, parameters):
        """Take the standard parameters, but for these."""
        if parameters == self.parameters:
            return
        changes = " ".join(f"p%{k.replace('.', '%')}={v:.9e}" for k, v in parameters.items())
        text = f"&speedy {changes} /".encode()
        if speedy_set_parameters(self.model, len(text), text):
            raise ValueError(f"unknown parameter among {list(parameters)}")
        self.parameters = dict(parameters)

    def __dealloc__(self):
        if self.model != NULL:
            speedy_destroy(self.model)

    def forecast(self, const double[:, ::1] initial, double[:, ::1] final, Day day not None,
                 double time_step, int steps, Day starting_day=None,
                 const double[:, :, ::1] pushed=None):
        """Advance `initial` into `final`, both (slot, column). False means that it blew up.

        `pushed` is `initial` plus what has been added after each part, of (part, slot, column).
        """
        cdef int pushes = 0 if pushed is None else pushed.shape[0]
        cdef const double *first_push = &pushed[0, 0, 0] if pushes else NULL
        cdef void *starting = NULL if starting_day is None else starting_day.day
        cdef bint healthy
        if not (initial.shape[0] == final.shape[0] == SLOTS
                and initial.shape[1] == final.shape[1] == day.columns == self.columns
                and (not pushes or (pushed.shape[1], pushed.shape[2]) == (SLOTS, self.columns))):
            raise ValueError(f"a state must have {SLOTS} slots and {self.columns} columns")
        with nogil:
            healthy = speedy_forecast(self.model, day.day, starting, time_step, steps,
                                      &initial[0, 0], &final[0, 0], SLOTS * self.columns, pushes,
                                      first_push)
        return healthy

    def rain(self):
        """The rain rate at the end of the last forecast, in kg/m2/s."""
        cdef double[::1] rain = np.empty(self.columns)
        speedy_rain(self.model, &rain[0])
        return np.asarray(rain)

    def seconds_by_part(self):
        """The time spent since the last call. The first call starts the stopwatch."""
        cdef double[::1] seconds = np.empty(len(PARTS))
        speedy_seconds(self.model, &seconds[0])
        return dict(zip(PARTS, seconds))


cdef class Day:
    """One day's sunlight and surface.

    The fields are orography, land fraction, albedo, soil-water availability, land temperature
    and sea temperature. The sunlight is the mean over so many hours from the first, in UTC.
    """

    cdef void *day
    cdef int columns

    def __cinit__(self, Atmosphere atmosphere not None, double year_fraction,
                  const double[:, ::1] fields, double first_hour=0, double hours=24):
        self.columns = atmosphere.columns
        if fields.shape[0] != SURFACE_FIELDS or fields.shape[1] != self.columns:
            raise ValueError(f"a day needs {SURFACE_FIELDS} fields of {self.columns} columns")
        self.day = speedy_create_day(atmosphere.model, year_fraction, first_hour, hours, &fields[0, 0])

    def __dealloc__(self):
        if self.day != NULL:
            speedy_destroy_day(self.day)
