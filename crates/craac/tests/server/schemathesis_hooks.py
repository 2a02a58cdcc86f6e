"""Tells Schemathesis how to send a security event, whose media type it does not know."""

import schemathesis

schemathesis.serializer.alias("application/secevent+jwt", "text/plain")
