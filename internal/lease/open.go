package lease

import (
	"fmt"

	"github.com/tn5250proxy/tn5250proxy/policy"
)

// Open returns the store that a policy asks for. The caller must close it.
func Open(settings policy.Leases, hooks Hooks) (Store, error) {
	if settings.Redis != nil {
		shared, err := OpenRedis(settings.Redis, hooks)
		if err != nil {
			return nil, err
		}
		return shared, nil
	}
	if settings.File == "" {
		return NewTable(hooks), nil
	}
	table, err := OpenFile(settings.File, hooks)
	if err != nil {
		return nil, fmt.Errorf("leases.file: %w", err)
	}
	return table, nil
}
