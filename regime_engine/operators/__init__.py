"""The mathematics: numbers, and each operator in all its forms. Nothing here knows of regimes or of steps."""
