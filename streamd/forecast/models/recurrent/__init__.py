"""The recurrent networks of daily volume (Shah et al. 2018)."""
