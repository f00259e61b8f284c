#!/bin/sh
# Stands in for a program: runs the script beside the link that leads here.
. "$0.sh"
