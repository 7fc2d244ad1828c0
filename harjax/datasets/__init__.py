"""Opens data sets: public ones by name (`public`), and users' own by path (`custom`)."""
