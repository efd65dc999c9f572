"""The places that one flight could take, and the cheapest of them. A kind of manoeuvre is made here."""
