"""A gap-free frequency counter and laser-interferometer readout."""
