package main

import "os"

func notifyOfUpgrade(chan<- os.Signal) {}
