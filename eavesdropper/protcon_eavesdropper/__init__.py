"""The eavesdropper: sniffer, captures and estimators. Not public API."""
