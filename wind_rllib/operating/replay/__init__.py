"""A field controller in shadow mode on recorded SCADA."""
