package adminclient

import (
	"bytes"
	"context"
	"net/http"
	"net/url"
	"strconv"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
)

// ExportNames returns the names that have an owner as a CSV file. host may be empty for all hosts.
func (c *Client) ExportNames(ctx context.Context, host string) ([]byte, error) {
	return c.forBulk().call(ctx, http.MethodGet, "/api/names.csv"+parameter("?host=", host), nil, http.StatusOK)
}

// ImportNames gives the proxy the data of such a file, which messages call path.
func (c *Client) ImportNames(ctx context.Context, path string, data []byte, host string, replace bool) (api.Import, error) {
	query := "?file=" + url.QueryEscape(path) + "&replace=" + strconv.FormatBool(replace) + parameter("&host=", host)
	return ask[api.Import](ctx, c.forBulk(), http.MethodPost, "/api/names.csv"+query, bytes.NewReader(data))
}

func (c *Client) forBulk() *Client {
	patient := *c
	patient.http.Timeout = api.BulkTime
	return &patient
}
