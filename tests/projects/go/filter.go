// Makes every call of the Go SDK, and tells what came back.
package main

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"witgate"
)

type Probe struct {
	Do     string `json:"do"`
	Limits struct {
		Size int `json:"size"`
	} `json:"limits"`
}

// notes joins results, with an error as its kind.
func notes(results ...any) string {
	var words []string
	for _, result := range results {
		switch result := result.(type) {
		case nil:
			words = append(words, "ok")
		case error:
			words = append(words, witgate.KindOf(fmt.Errorf("wrapped: %w", result)))
		case []byte:
			words = append(words, fmt.Sprintf("%t:%s", result != nil, result))
		default:
			words = append(words, fmt.Sprint(result))
		}
	}
	return strings.Join(words, " ")
}

func report(request *witgate.Request, results ...any) error {
	return request.Attributes().Set("notes", notes(results...))
}

func (p *Probe) Setup(setup *witgate.Setup) error {
	if p.Do == "skip" {
		setup.Skip(witgate.PhasePre | witgate.PhasePost)
	}
	if p.Do == "watch" {
		return setup.WatchUpstream("dead")
	}
	if p.Do == "declare" {
		identity, err := setup.UpstreamIdentity("dead")
		setup.Warn("do", fmt.Sprintf("sees %s and %d", strings.Join(setup.RouteCaptures(), ","), len(identity)))
		return errors.Join(err, setup.Declare(witgate.AccessControl), setup.ProvideAttribute("mine"),
			setup.ExpectAttribute("theirs", "do"))
	}
	if p.Do == "require" {
		return setup.RequireUpstream("ungranted")
	}
	return setup.ReserveHeader("x-vouched")
}

func (p *Probe) Pre(r *witgate.Request) error {
	headers, attributes, store := r.Headers(), r.Attributes(), r.Store()
	switch p.Do {
	case "read":
		client := r.Client()
		return report(r, r.Method(), r.Scheme(), r.Host(), r.Path(), notes(r.Query()), r.RouteName(),
			notes(r.Capture("id")), notes(r.Capture("none")), r.Captures(), r.Elapsed() < time.Minute,
			r.Failure() == nil, client.Address(), client.Listener(), client.Protocol(),
			client.ServerName() == "", client.Certificate() == nil)
	case "edit":
		return report(r, r.SetMethod("PUT"), r.SetPath("/n/old"),
			r.ReplacePathPrefix(2, r.PathPrefix(1)+"ew"), r.SetQuery("b=2"), r.SetHost("inner"),
			r.SetPath("relative"), r.SetUpstream("ungranted"), r.Reply(witgate.Reply{Status: 65536 + 200}))
	case "headers":
		return report(r, headers.Values("x-many"), notes(headers.Lookup("x-vouched")),
			headers.Set("x-many", "one"), headers.Add("x-many", "two"), headers.Delete("x-gone"),
			headers.Set("content-length", "1"), slices.DeleteFunc(headers.All(), isForwarding), r.SetQuery(""))
	case "attributes":
		return report(r, attributes.Set("a", "bad\xff"), attributes.Set("b", ""), notes(attributes.Lookup("b")),
			func() any { attributes.Delete("b"); return attributes.All() }(),
			attributes.Set("big", strings.Repeat("x", 70000)))
	case "body":
		return report(r, notes(r.RawBody()), notes(r.Body()), r.SetBody([]byte("new")), notes(r.Body()))
	case "call":
		answer, err := witgate.Send(witgate.Call{Upstream: "other", Method: "POST", Target: "/ask?a=1",
			Headers: []witgate.Header{{Name: "x-a", Value: "1"}, {Name: "x-a", Value: "2"}}, Body: []byte("question")})
		if err != nil {
			return err
		}
		_, late := witgate.Send(witgate.Call{Upstream: "slow", Target: "/", Timeout: time.Microsecond})
		return report(r, answer.Status, answer.Header("X-Answer"), answer.Body, late)
	case "locks":
		locks := r.Locks()
		first, again := notes(locks.Acquire("a", time.Second)), notes(locks.Acquire("a", 0))
		locks.Release("a")
		return report(r, first, again, notes(locks.Acquire("a", 0)), notes(locks.AcquirePermit("b", 2, 0)))
	case "store":
		return report(r, notes(store.Get("k")), store.Set("k", nil, 0), notes(store.Get("k")),
			notes(store.CompareAndSwap("k", nil, []byte("v"), 0)),
			notes(store.CompareAndSwap("k", []byte{}, []byte("v"), time.Hour)), notes(store.Get("k")),
			notes(store.Increment("k", 1, 0)), notes(store.Increment("n", -5_000_000_000, time.Hour)),
			notes(store.Delete("k")), notes(store.Delete("k")), notes(store.Get(strings.Repeat("k", 513))))
	case "expire":
		_, swap := store.CompareAndSwap("b", nil, []byte("v"), time.Microsecond)
		_, increment := store.Increment("c", 1, time.Microsecond)
		err := errors.Join(store.Set("a", []byte("v"), time.Microsecond), swap, increment)
		time.Sleep(20 * time.Millisecond)
		return report(r, err, notes(store.Get("a")), notes(store.Get("b")), notes(store.Get("c")), rand.Text() != rand.Text())
	case "rate":
		take := func(cost int) string {
			got, err := store.RateLimit("k", witgate.Rate{Requests: 2, Period: 2 * time.Hour, Burst: 5}, cost)
			return notes(got.Allowed, got.Remaining, got.RetryAfter.Round(time.Hour), got.ResetAfter.Round(time.Hour), err)
		}
		return report(r, take(3), take(4), take(6))
	case "observe":
		labels, gauge := witgate.Labels{"b": "2", "a": "1"}, witgate.Gauge{Name: "level"}
		witgate.Log(witgate.LevelWarn, "noted", witgate.Fields{"b": "2", "a": "1"})
		return report(r, witgate.Counter{Name: "seen"}.Add(3, labels), gauge.Set(2.5, nil), gauge.Add(-1, nil),
			witgate.Histogram{Name: "size", Bounds: []float64{1, 7}}.Observe(4, nil),
			witgate.Histogram{Name: "time"}.Observe(1, nil), witgate.Counter{Name: "No"}.Add(1, nil))
	case "reply":
		return r.Reply(witgate.Reply{Status: 418, Headers: []witgate.Header{{Name: "x-a", Value: "1"}}, Body: []byte("tea")})
	case "connection":
		if _, err := r.Body(); err != nil {
			return err
		}
		shown := r.Client().Certificate()
		text, _ := json.Marshal([]any{shown.Subject, shown.Issuer, shown.AlternativeNames,
			shown.Fingerprint == fmt.Sprintf("%x", sha256.Sum256(shown.DER)), r.Client().ServerName(), r.Trailers().Get("x-sum")})
		return r.Reply(witgate.Reply{Status: 200, Body: text})
	case "stream":
		return r.TransformBody()
	case "churn":
		return churn(r)
	case "collections":
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return r.Reply(witgate.Reply{Status: 200, Body: fmt.Append(nil, stats.NumGC)})
	case "fail", "skip":
		return errors.New("refused")
	case "panic":
		panic("out of ideas")
	}
	return nil
}

func isForwarding(header witgate.Header) bool {
	return strings.Contains(header.Name, "forwarded")
}

// churn makes calls from several goroutines, which collections interrupt at any point.
func churn(r *witgate.Request) error {
	var group sync.WaitGroup
	var failures [3]error
	for i := range failures {
		group.Add(1)
		go func() {
			defer group.Done()
			name := fmt.Sprint("k", i)
			value := strings.Repeat(name, 4000)
			failures[i] = r.Attributes().Set(name, value)
			for range 20 {
				if r.Attributes().Get(name) != value {
					failures[i] = errors.New("an attribute changed")
				}
			}
		}()
	}
	group.Wait()
	body, err := r.Body()
	return errors.Join(err, errors.Join(failures[:]...), r.SetBody(append(body, '!')))
}

func (p *Probe) Route(r *witgate.Request) error {
	if p.Do == "route" {
		return r.SetUpstream("other")
	}
	return nil
}

func (p *Probe) OnError(r *witgate.Request, failure *witgate.Failure) error {
	if p.Do != "fail" {
		return nil
	}
	text := notes(failure.Kind, failure.Status, strings.Contains(failure.Message, "refused"))
	return r.Reply(witgate.Reply{Status: 503, Body: []byte(text)})
}

func (p *Probe) Post(r *witgate.Request, response *witgate.Response) error {
	switch p.Do {
	case "post", "skip":
		return report(r, response.Status(), notes(response.RawBody()), notes(response.Body()),
			response.Trailers().Set("x-sum", "7"), response.Trailers().All(), response.SetStatus(202),
			response.Headers().Set("x-a", "1"), response.SetBody([]byte("new")), r.SetMethod("PUT"))
	case "watch":
		server, _ := r.ServerURL()
		return response.Headers().Set("x-server", server)
	case "peek", "cut":
		return response.TransformBody()
	}
	return nil
}

func (p *Probe) Transform(r *witgate.Request, stream *witgate.Stream) error {
	var source io.Reader = stream
	if stream.Response() != nil {
		source = io.LimitReader(stream, 2)
	}
	text, err := io.ReadAll(source)
	if err == nil && p.Do == "cut" {
		err = stream.DiscardRest()
	}
	if err == nil {
		_, err = stream.Write(bytes.ToUpper(text))
	}
	return err
}

func (p *Probe) End(r *witgate.Request, ending *witgate.Ending) error {
	if p.Do == "end" {
		return report(r, ending.Response.Status(), ending.BytesSent, ending.Failure == nil)
	}
	return nil
}

func (p *Probe) OnConnection(event *witgate.ConnectionEvent) error {
	fields := []string{event.Kind, event.Upstream, event.Subject, event.Detail}
	witgate.Log(witgate.LevelInfo, "heard "+strings.Join(fields, "|")+"|", nil)
	return event.Store().Set("heard", []byte(event.Kind), 0)
}

func init() { witgate.Register[Probe]() }

func main() {}
