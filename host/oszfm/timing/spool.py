"""Where `chunks` was."""

from oszfm.timing.disk_table import chunks as chunks
