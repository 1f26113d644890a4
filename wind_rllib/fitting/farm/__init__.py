"""From a farm's SCADA to its findings, a report, and a config that trains a controller for it."""
