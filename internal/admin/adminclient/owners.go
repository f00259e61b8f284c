package adminclient

import (
	"bytes"
	"context"
	"net/http"
	"net/url"
	"strconv"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
)

// ExportNames returns a CSV file of the device names that are remembered for a client. An empty host means all
// hosts.
func (c *Client) ExportNames(ctx context.Context, host string) ([]byte, error) {
	return c.forBulk().call(ctx, http.MethodGet, "/api/names.csv"+parameter("?host=", host), nil, http.StatusOK)
}

// ImportNames sends the proxy a file like that of [Client.ExportNames]. path is used only in messages.
func (c *Client) ImportNames(ctx context.Context, path string, data []byte, host string, replace bool) (api.Import, error) {
	query := "?file=" + url.QueryEscape(path) + "&replace=" + strconv.FormatBool(replace) + parameter("&host=", host)
	return ask[api.Import](ctx, c.forBulk(), http.MethodPost, "/api/names.csv"+query, bytes.NewReader(data))
}

// forBulk returns a copy of c with the longer timeout that an import or an export needs.
func (c *Client) forBulk() *Client {
	bulk := *c
	bulk.http.Timeout = api.BulkTime
	return &bulk
}
