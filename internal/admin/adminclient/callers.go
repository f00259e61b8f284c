package adminclient

import (
	"context"
	"errors"
	"net/url"
	"strings"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
)

// Callers are the results of a search: the live sessions, the sessions that have ended, and the blocks.
type Callers struct {
	api.Sessions
	Ended      []api.Session   `json:"ended,omitempty"`
	Blocks     []api.Block     `json:"blocks,omitempty"`
	UserBlocks []api.UserBlock `json:"user_blocks,omitempty"`
}

// FindCallers searches as the console does. If search is empty, it lists only the live sessions. Unless host
// is empty, it lists only the sessions of that host. Blocks are not filtered, because they apply to every
// host.
func (c *Client) FindCallers(ctx context.Context, host, search string) (found Callers, err error) {
	found.Sessions, err = c.HostSessions(ctx, host, search) // first, so that a session which ends meanwhile is in the list of ended ones
	if err != nil || strings.TrimSpace(search) == "" {
		return found, err
	}
	query := "?limit=100000&q=" + url.QueryEscape(search)
	ended, err := get[api.Sessions](ctx, c, "/api/sessions"+query+"&state=ended"+parameter("&host=", host))
	if err != nil {
		return found, err
	}
	addresses, err := get[api.Blocks](ctx, c, "/api/blocks"+query)
	if err != nil && !isNotFound(err) { // an earlier release may lack the route
		return found, err
	}
	users, err := get[api.UserBlocks](ctx, c, "/api/user-blocks"+query)
	if err != nil && !isNotFound(err) {
		return found, err
	}
	found.Ended, found.Blocks, found.UserBlocks = ended.Sessions, addresses.Blocks, users.Blocks
	return found, nil
}

// A notFoundError is the proxy's explanation of the status 404.
type notFoundError string

func (e notFoundError) Error() string { return string(e) }

func isNotFound(err error) bool {
	_, ok := errors.AsType[notFoundError](err)
	return ok
}
