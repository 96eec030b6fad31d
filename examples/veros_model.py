"""Veros's basin with a southern channel, with a free surface. It needs `pip install veros`."""

import sys

import numpy as np
from scipy.ndimage import gaussian_filter
from veros import logger, runtime_settings

import hpcda


class Ocean(hpcda.Model):
    """The filter sees temperature and surface height. Currents and turbulence stay with Veros."""

    def __init__(self):
        if "veros.core" not in sys.modules:  # after that, Veros's runtime settings are locked
            runtime_settings.update(mpi_comm=self.comm, diskless_mode=True)
            logger.disable("veros")
        from veros.setups.acc import ACCSetup

        self.veros = ACCSetup(override={"enable_streamfunction": False})
        self.veros.setup()
        self.veros.state.diagnostics.clear()
        self.vs = vs = self.veros.state.variables
        temp = hpcda.Variable("temp", "degC", on_levels=True, typical_error=0.1)
        variables = temp, hpcda.Variable("ssh", "m", typical_error=0.02)
        grid = hpcda.RegionalGrid(vs.yt[2:-2], vs.xt[2:-2])
        land = vs.maskT[2:-2, 2:-2].T.reshape(len(vs.zt), -1) == 0
        masked = np.vstack([land, land[-1]])
        self.layout = hpcda.Layout.on_depth_levels(grid, variables, -vs.zt, masked=masked)

    def state(self):
        """Veros has (x, y, level, time level), the bottom first, and a halo of two points."""
        height = self.vs.psi[:, :, None] / self.veros.state.settings.grav
        fields = np.concatenate([self.vs.temp, height], axis=2)[2:-2, 2:-2, :, self.vs.tau]
        return fields.T.reshape(self.layout.shape)

    def first_state(self, time, random):
        """At rest, with broad warm and cold patches of about 1 K that fade with depth."""
        patches = gaussian_filter(random.normal(size=self.layout.grid.shape), 5, mode="wrap")
        fading = np.append(np.exp(self.vs.zt / 500), 0)
        return self.state() + np.outer(fading, patches / patches.std()) * ~self.layout.masked

    def for_member(self, number):
        return Ocean()

    def forecast(self, states, start, end):
        vs, settings = self.vs, self.veros.state.settings
        change = (states[0] - self.state()).reshape(-1, *self.layout.grid.shape).T
        change = np.pad(np.pad(change, [(2, 2), (0, 0), (0, 0)], "wrap"), [(0, 0), (2, 2), (0, 0)])
        with vs.unlock():
            vs.temp = vs.temp + change[:, :, :-1, None]
            vs.psi = vs.psi + settings.grav * change[:, :, -1, None]
        for _ in range(round((end - start).total_seconds() / settings.dt_tracer)):
            self.veros.step(self.veros.state)
        return self.state()[None]

    def save(self, folder):
        """All variables, since those of Veros's restart files do not give quite the same bits."""
        names = [name for name, meta in self.veros.state.var_meta.items() if meta.active]
        np.savez_compressed(folder / "veros.npz", **{n: getattr(self.vs, n) for n in names})

    def load(self, folder):
        with np.load(folder / "veros.npz") as saved, self.vs.unlock():
            self.vs.update({name: saved[name] for name in saved})
