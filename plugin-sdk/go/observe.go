package witgate

import "unsafe"

// Level is the importance of a log line.
type Level uint32

// The levels.
const (
	LevelDebug Level = iota
	LevelInfo
	LevelWarn
	LevelError
)

// Fields are the named values of a log line.
type Fields map[string]string

// Log writes a line to the gateway's log, marked with the plugin and the route.
func Log(level Level, message string, fields Fields) {
	begin()
	defer end()
	start, count := stageMap(fields)
	logWrite(min(level, LevelError), valid(message), start, count)
}

// Labels tell a metric's series apart. A plugin has up to 1,000 series, so never label with what
// a client chooses.
type Labels map[string]string

// Counter is a metric that only rises, shown as witgate_custom_PLUGIN_NAME_total.
type Counter struct {
	Name string
}

// Add adds to the counter.
func (c Counter) Add(amount uint64, labels Labels) error {
	return attempt(func(out address) {
		start, count := stageMap(labels)
		metricsCount(valid(c.Name), start, count, amount, out)
	})
}

// Gauge is a metric that rises and falls, shown as witgate_custom_PLUGIN_NAME.
type Gauge struct {
	Name string
}

// Set sets the gauge.
func (g Gauge) Set(value float64, labels Labels) error {
	return attempt(func(out address) {
		start, count := stageMap(labels)
		metricsSetGauge(valid(g.Name), start, count, value, out)
	})
}

// Add changes the gauge, in either direction.
func (g Gauge) Add(change float64, labels Labels) error {
	return attempt(func(out address) {
		start, count := stageMap(labels)
		metricsAdjustGauge(valid(g.Name), start, count, change, out)
	})
}

// Histogram is a metric that counts values in buckets, shown as witgate_custom_PLUGIN_NAME.
type Histogram struct {
	Name string
	// Bounds are up to 32 rising upper bounds, or none for bounds that suit seconds.
	Bounds []float64
}

// Observe records a value.
func (h Histogram) Observe(value float64, labels Labels) error {
	return attempt(func(out address) {
		start, count := stageMap(labels)
		metricsObserve(valid(h.Name), start, count, value, unsafe.SliceData(h.Bounds), uint32(len(h.Bounds)), out)
	})
}
