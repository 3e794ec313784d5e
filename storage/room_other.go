//go:build !linux

package storage

import (
	"math"
	"os"
)

// Only Linux gets a reserve.

func freeBytes(string) (int64, error) { return math.MaxInt64, nil }

func allocate(string, int64) error { return nil }

func dropCache(*os.File) {}

func writeFault(*os.File) error { return nil }
