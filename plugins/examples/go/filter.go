// Looks up an account's plan, tells the upstream, and fills {{plan}} in text responses.
package main

import (
	"bytes"
	"cmp"
	"errors"
	"strings"

	"witgate"
)

type AccountPlan struct {
	Upstream string `json:"upstream"`
	Header   string `json:"header"`
}

func (f *AccountPlan) Setup(setup *witgate.Setup) error {
	if f.Upstream == "" {
		return errors.New("upstream: must be given")
	}
	f.Header = cmp.Or(f.Header, "x-account")
	return errors.Join(setup.RequireUpstream(f.Upstream), setup.ReserveHeader("x-plan"))
}

func (f *AccountPlan) Pre(request *witgate.Request) error {
	account, ok := request.Headers().Lookup(f.Header)
	if !ok {
		return request.Reply(witgate.Reply{Status: 401, Body: []byte("name an account\n")})
	}
	if account == "" || strings.ContainsFunc(account, isForbidden) {
		return request.Reply(witgate.Reply{Status: 400})
	}
	answer, err := witgate.Send(witgate.Call{
		Upstream: f.Upstream,
		Target:   "/plans/" + account,
		Headers:  []witgate.Header{{Name: "accept", Value: "text/plain"}},
	})
	switch {
	case err == nil && answer.Status == 404:
		return request.Reply(witgate.Reply{Status: 403})
	case err != nil || answer.Status != 200:
		return request.Reply(witgate.Reply{Status: 503})
	}
	plan := string(answer.Body)
	return errors.Join(request.Headers().Set("x-plan", plan), request.Attributes().Set("plan", plan))
}

func (f *AccountPlan) Post(request *witgate.Request, response *witgate.Response) error {
	plan, ok := request.Attributes().Lookup("plan")
	if !ok {
		return nil
	}
	if err := response.Headers().Set("x-plan", plan); err != nil {
		return err
	}
	if !strings.HasPrefix(response.Headers().Get("content-type"), "text/") {
		return nil
	}
	text, err := response.Body()
	if err != nil {
		return err
	}
	return response.SetBody(bytes.ReplaceAll(text, []byte("{{plan}}"), []byte(plan)))
}

func isForbidden(c rune) bool {
	return !('a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '-')
}

func init() { witgate.Register[AccountPlan]() }

func main() {}
