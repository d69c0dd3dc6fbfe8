#!/bin/sh
# Prints each cell model as a C initialiser: {"name", "text"},
set -eu

for file; do
    printf '{"%s",\n' "$(basename "$file" .ini)"
    sed -e 's/[\\"?]/\\&/g' -e 's/.*/"&\\n"/' "$file"
    printf '},\n'
done
