"""The crypt as places on two rings: geometry, the Mesa model, and the ring engines."""
