"""Parameters from pixels, for any model. It knows no settings."""
