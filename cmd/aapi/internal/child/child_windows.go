package child

import (
	"os"
	"syscall"
)

var caught = []os.Signal{os.Interrupt, syscall.SIGTERM}

// pass has nothing to do: Windows tells every process on the console.
func pass(*os.Process, os.Signal) {}

// Repeat does nothing, since on Windows the code is all of the status.
func (Status) Repeat() {}
