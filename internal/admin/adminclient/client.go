// Package adminclient calls a running proxy's admin API. Its errors are written
// for the user of the sessions, kick and names commands.
package adminclient

import (
	"context"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/tn5250proxy/tn5250proxy/internal/admin/api"
	"github.com/tn5250proxy/tn5250proxy/policy"
)

const (
	callTimeout = 15 * time.Second
	maxAnswer   = 256 << 20
)

// A Client calls one proxy.
type Client struct {
	base      string
	token     string
	tokenFile string
	http      http.Client
}

// New reads the files that a names. It does not call the proxy.
func New(a Access) (_ *Client, err error) {
	var s policy.AdminAccess
	if a.Config != "" {
		if s, err = readSection(a.Config); err != nil {
			return nil, err
		}
	}
	if a.URL == "" {
		if a.URL, err = localURL(s); err != nil {
			return nil, err
		}
	}
	base, err := parseURL(a.URL)
	if err != nil {
		return nil, err
	}
	if a.TokenFile == "" {
		a.TokenFile = bestToken(s.TokenFiles)
	}
	c := &Client{base: base.String(), tokenFile: a.TokenFile}
	if c.token, err = readToken(c.tokenFile); err != nil {
		return nil, err
	}
	// The token must go only to base, so the client uses no HTTP proxy and follows no redirect.
	transport := &http.Transport{DisableKeepAlives: true}
	if base.Scheme == "https" {
		if transport.TLSClientConfig, err = trust(a.CAFile, s); err != nil {
			return nil, err
		}
	}
	c.http = http.Client{
		Transport:     transport,
		Timeout:       callTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return c, nil
}

// Sessions returns the live sessions that have every word of search.
func (c *Client) Sessions(ctx context.Context, search string) (api.Sessions, error) {
	return c.HostSessions(ctx, "", search)
}

// HostSessions is like [Client.Sessions], but lists only the sessions of host. An empty host means all hosts.
func (c *Client) HostSessions(ctx context.Context, host, search string) (api.Sessions, error) {
	return get[api.Sessions](ctx, c, "/api/sessions?q="+url.QueryEscape(search)+parameter("&host=", host))
}

// parameter returns a part of a query, or nothing if value is empty.
func parameter(prefix, value string) string {
	if value == "" {
		return ""
	}
	return prefix + url.QueryEscape(value)
}

// Names returns the device names that match every word of search, and of which the proxy has a record. It
// fetches every page of the list.
func (c *Client) Names(ctx context.Context, search string) (api.Names, error) {
	names := []api.Name{}
	for after := ""; ; {
		page, err := get[api.Names](ctx, c, "/api/names?q="+url.QueryEscape(search)+parameter("&after=", after))
		names = append(names, page.Names...)
		if err != nil || page.Next == "" {
			page.Names = names
			return page, err
		}
		after = page.Next
	}
}

// Kick ends a session. A display is shown the message, unless that is empty.
func (c *Client) Kick(ctx context.Context, id, message string) error {
	return c.remove(ctx, "/api/sessions/"+url.PathEscape(id)+parameter("?message=", message))
}

// KickHost is like [Client.Kick], but ends every session of a host.
func (c *Client) KickHost(ctx context.Context, host, message string) (api.Kicked, error) {
	return ask[api.Kicked](ctx, c, http.MethodDelete, "/api/hosts/"+url.PathEscape(host)+"/sessions"+parameter("?message=", message), nil)
}

// Release makes a device name free at once, if it is remembered for a client or is resting after use.
func (c *Client) Release(ctx context.Context, host, name string) error {
	return c.remove(ctx, "/api/names/"+url.PathEscape(host)+"/"+url.PathEscape(name))
}

// SignOns returns the stored passwords that the proxy has stopped sending.
func (c *Client) SignOns(ctx context.Context) (api.SignOns, error) {
	return get[api.SignOns](ctx, c, "/api/signons")
}

// Allow lets the proxy send a stopped password again.
func (c *Client) Allow(ctx context.Context, host, user string) error {
	return c.remove(ctx, "/api/signons/"+url.PathEscape(host)+"/"+url.PathEscape(user))
}

func get[T any](ctx context.Context, c *Client, path string) (T, error) {
	return ask[T](ctx, c, http.MethodGet, path, nil)
}

func ask[T any](ctx context.Context, c *Client, method, path string, content io.Reader) (answer T, _ error) {
	body, err := c.call(ctx, method, path, content, http.StatusOK)
	if err == nil && json.Unmarshal(body, &answer) != nil {
		err = fmt.Errorf("%s did not answer in JSON; is it the proxy's admin address?", c.base)
	}
	return answer, err
}

func (c *Client) remove(ctx context.Context, path string) error {
	_, err := c.call(ctx, http.MethodDelete, path, nil, http.StatusNoContent)
	return err
}

// call returns the body of an answer that has the wanted status.
func (c *Client) call(ctx context.Context, method, path string, content io.Reader, want int) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, content)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+c.token)
	response, err := c.http.Do(request)
	if err != nil {
		return nil, c.unreachable(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))

	var refusal api.Error
	switch status := response.StatusCode; {
	case err != nil:
		return nil, c.unreachable(err)
	case status == want:
		return body, nil
	case status == http.StatusUnauthorized:
		return nil, fmt.Errorf("the proxy at %s does not accept the token in %s", c.base, c.tokenFile)
	case json.Unmarshal(body, &refusal) == nil && refusal.Error != "":
		text := Inert(refusal.Error)
		for _, mistake := range refusal.Mistakes {
			text += "\n" + Inert(mistake)
		}
		if status == http.StatusNotFound {
			return nil, notFoundError(text)
		}
		return nil, errors.New(text)
	case status == http.StatusBadRequest && request.URL.Scheme == "http":
		return nil, fmt.Errorf("%s turned the request down; if it has TLS, use https://", c.base)
	default:
		return nil, fmt.Errorf("%s answered %d %s; is it the proxy's admin address?", c.base, status, http.StatusText(status))
	}
}

// unreachable explains an error from a call that got no complete answer.
func (c *Client) unreachable(err error) error {
	if call, ok := errors.AsType[*url.Error](err); ok {
		if call.Timeout() {
			return fmt.Errorf("the proxy at %s did not answer in %v", c.base, c.http.Timeout)
		}
		err = call.Err
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		return fmt.Errorf("cannot reach the proxy at %s (%w); is it running, and was it restarted after admin was added?", c.base, op.Err)
	}
	var advice string
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		advice = "; name its certificate or authority with --ca"
	}
	return fmt.Errorf("call the proxy at %s: %s%s", c.base, Inert(err.Error()), advice)
}
