package witgate

import "errors"

// Error tells why a call to the gateway was refused or failed.
type Error struct {
	// Kind is "invalid", "denied", "limit", "wrong_phase", "unavailable", or a failure's kind such
	// as "upstream_timeout". More may come.
	Kind    string
	Message string
}

func (e *Error) Error() string {
	return e.Message
}

// KindOf returns the kind of the [Error] that err is or wraps, or "" if there is none.
func KindOf(err error) string {
	var problem *Error
	if errors.As(err, &problem) {
		return problem.Kind
	}
	return ""
}
