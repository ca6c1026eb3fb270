"""The map-based channel model of METIS D1.4, section 6. `geoprop.channel_paths` runs it."""

from geoprop.channel.metis.response import AntennaArray, impulse_response
from geoprop.channel.metis.settings import Settings

__all__ = ["AntennaArray", "Settings", "impulse_response"]
