# The tests run on busy machines.
plugin: { cpu_time: 5s }

cases:
  - name: a setting's escapes are undone
    settings: { text: "a\"b\\c/\b\f\n\r\t\u0001é😀\\" }
    expect: { body: "a\"b\\c/\b\f\n\r\t\u0001é😀\\", attributes: { ended: tell } }

  - name: only the top level is searched
    settings: { a: { text: inner, b: ["}", "\"text\":"] }, tex: 1, texts: 2, c: text, text: outer }
    expect: { body: outer }

  - name: null leaves the default
    settings: { text: null }
    expect: { body: default }

  - name: a number is read as text
    settings: { text: -1.5 }
    expect: { body: "-1.5" }

  - name: a list is refused
    settings: { text: [a] }
    expect: { rejected: "text: expected a single value" }

  - name: NUL is refused, and does not cut a setting short
    settings: { text: "a\0b" }
    expect: { rejected: "text: must not contain NUL" }

  - name: spaces and escaped characters of every length
    settings: { do: parse, text: ' { "b" : [ 1 , 2 ] , "\u0061" : "\u00e9\u20AC\ud83d\ude00\/" } ' }
    expect: { body: é€😀/ }

  - name: what is not UTF-8 is mended
    settings: { do: mend }
    expect: { body: "é€😀|\uFFFD|\uFFFD\uFFFD|\uFFFD\uFFFD\uFFFD|\uFFFD\uFFFD|\uFFFD\uFFFD" }

  - name: an error reaches the error hook
    settings: { do: fail }
    expect: { status: 503, body: "refused 7\uFFFD", failure: filter_failed }

  - name: a refused call is an error
    settings: { do: refusal }
    expect: { status: 500, failure: filter_failed }

  - name: a hook's memory is freed, and the settings' is kept
    settings: { do: hoard, text: kept }
    before: [{}, {}, {}, {}]
    expect: { status: 200, body: kept }

  - name: the route hook
    settings: { do: route }
    expect: { status: 204, upstream: none }

  - name: a body is transformed
    settings: { do: stream, text: "*" }
    upstream: { body: secret }
    expect: { body: "******" }
