package main

import (
	"cmp"

	"github.com/cellpost/cellpost/internal/adopt"
)

type adoptCmd struct {
	Boot string `placeholder:"DIR" help:"Where the boot partition is mounted; /boot/firmware or else /boot by default."`
}

func (*adoptCmd) Help() string {
	return `The service runs this as root before each start. A cellpost.toml on the boot partition is checked, moved to --config with the files that it names, and erased there, as are an editor's backups of them. A bad one changes nothing, and gets a note beside it, ` + adopt.NoteName + `.

Example:

	sudo cellpost adopt --boot /boot/firmware`
}

func (c *adoptCmd) Run(a *app) error {
	var result adopt.Result
	var err error
	if boot := cmp.Or(c.Boot, adopt.BootDir()); boot != "" {
		result, err = adopt.Run(boot, a.ConfigFile)
	}
	if a.JSON {
		a.out.JSON(result)
		return err
	}
	for _, path := range result.Installed {
		a.out.Linef("Installed %s.", path)
	}
	for _, path := range result.Previous {
		a.out.Linef("Kept the one before as %s.", path)
	}
	if result.Erased {
		a.out.Linef("Erased %s, and any file that was moved with it.", result.From)
	}
	for _, path := range result.Backups {
		a.out.Linef("Erased %s, an editor's backup.", path)
	}
	for _, path := range result.Left {
		a.out.Linef("Warning: %s was left alone. If it holds a password or a key, delete it: anyone with the card can read it.", path)
	}
	return err
}
