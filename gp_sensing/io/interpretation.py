"""How the files of samples were understood, in a few lines for the user to check."""

import numpy as np

from gp_sensing.io.sample_table import SampleTable

LISTED = 12  # the most names in a line


def interpretation(samples: SampleTable) -> list[tuple[str, str]]:
    """Labelled lines: the format, the position and its place on Earth, the channels, the rows."""
    lines = [("Read as", "; ".join(samples.formats))] * bool(samples.formats)
    if samples.spatial:
        lines += _position(samples)
    if others := samples.inputs[samples.spatial :]:
        lines.append(("Other inputs" if samples.spatial else "Inputs", _listed(others)))
    Y = samples.Y[:, :LISTED]
    ranges = zip(samples.channels, np.fmin.reduce(Y), np.fmax.reduce(Y), strict=False)
    shown = [f"{name} ({low:.6g} to {high:.6g})" for name, low, high in ranges]
    lines.append(("Channels", _listed(shown + samples.channels[LISTED:])))
    if samples.unused:
        lines.append(("Not used", f"{_listed(list(samples.unused))}; see --values"))
    rows = [f"{len(samples.X):,} used", *(f"{n:,} {why}" for why, n in samples.left_out.items())]
    return [*lines, ("Rows", "; ".join(rows))]


def _listed(names: list[str]) -> str:
    more = f", and {len(names) - LISTED:,} more" * (len(names) > LISTED)
    return "".join(c if c.isprintable() else " " for c in ", ".join(names[:LISTED])) + more


def _position(samples: SampleTable) -> list[tuple[str, str]]:
    names, geographic, crs = _listed(samples.inputs[:2]), samples.geographic, samples.crs
    xy = geographic.unwrapped(samples.X[:, :2]) if geographic else samples.X[:, :2]
    low, high = xy.min(axis=0), xy.max(axis=0)
    if geographic:
        system = f"longitude and latitude in {geographic.unit}, {crs or 'WGS 84'}"
        lon, lat = geographic.projection.lon, geographic.projection.lat
        size, unit = (high - low) * geographic.unit_lengths, "m"
    elif crs:
        system, (lon, lat) = f"easting and northing in {crs}", crs.lon_lat((low + high) / 2)
        size, unit = high - low, crs.unit.replace("metre", "m")
    else:
        spans = " and ".join(f"{a:.10g} to {b:.10g}" for a, b in zip(low, high, strict=True))
        place = f"{spans}; not placed on Earth, which --crs would do"
        return [("Position", f"{names}: on a plane"), ("Place", place)]
    place = f"{abs(lat):.5f} {'NS'[int(lat < 0)]}, {abs(lon):.5f} {'EW'[int(lon < 0)]}"
    width, height = (f"{each:,.{0 if each >= 10 else 2}f}" for each in size)
    return [("Position", f"{names}: {system}"), ("Place", f"{place}; {width} by {height} {unit}")]
