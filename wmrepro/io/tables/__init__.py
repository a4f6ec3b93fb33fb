"""Tables as people save them. Networks and measurements are both read through here."""
