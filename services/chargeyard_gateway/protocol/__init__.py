"""What OCPP 1.6 and 2.0.1 say and are told, as pure code. Lenient in, strict out."""
