package main

import (
	"errors"

	"witgate"
)

// Tenant holds the filter's settings, from the gateway's config.
type Tenant struct {
	Header string `json:"header"`
}

func (t *Tenant) Setup(*witgate.Setup) error {
	if t.Header == "" {
		return errors.New("header: must be given")
	}
	return nil
}

func (t *Tenant) Pre(request *witgate.Request) error {
	tenant, ok := request.Headers().Lookup(t.Header)
	if !ok {
		return request.Reply(witgate.Reply{Status: 401})
	}
	return request.Attributes().Set("tenant", tenant)
}

func (t *Tenant) Post(request *witgate.Request, response *witgate.Response) error {
	if tenant, ok := request.Attributes().Lookup("tenant"); ok {
		return response.Headers().Set("x-served-for", tenant)
	}
	return nil
}

func init() { witgate.Register[Tenant]() }

// Go requires it, but the gateway calls only the hooks.
func main() {}
