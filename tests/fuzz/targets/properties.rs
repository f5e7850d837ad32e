//! Any text is read or refused at one of its lines, and any text survives being escaped as a value.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| import::read::check(text));

#[path = "../../../host/src/import"]
mod import {
    mod property;
    mod report;
    mod text;

    pub mod read {
        mod budget;
        mod placeholders;
        mod properties;

        use super::property::{Property, steps};
        use budget::Budget;

        #[derive(Debug)]
        struct Malformed(usize, String);

        fn parse(text: &str) -> Result<Vec<Property>, Malformed> {
            properties::parse(text, &"fuzz".into(), &mut Budget::default())
        }

        pub fn check(text: &str) {
            let lines = 1..=text.split(['\n', '\r']).count();
            match parse(text) {
                Err(Malformed(line, _)) => assert!(lines.contains(&line)),
                Ok(documents) => {
                    for document in &documents {
                        let values = document.all_texts();
                        assert!(values.iter().all(|value| lines.contains(&value.place.line)));
                        let _ =
                            placeholders::Placeholders::convert(document, &mut Budget::default());
                    }
                }
            }
            for separator in ["=", " : ", "\t", "=\\\r\n  "] {
                let documents = parse(&format!("a.b{separator}{}\nc=d", escaped(text))).unwrap();
                let [document] = documents.as_slice() else { panic!("a value made a document") };
                assert_eq!(&**document.peek(&steps("a.b")).unwrap(), text);
                assert_eq!(&**document.peek(&steps("c")).unwrap(), "d");
            }
        }

        /// As Java stores a value, and with a line break after each comma.
        fn escaped(text: &str) -> String {
            let spelled =
                text.encode_utf16().map(|unit| match u8::try_from(unit).map(char::from) {
                    Ok(sign @ ('\\' | ' ' | '=' | ':' | '#' | '!')) => format!("\\{sign}"),
                    Ok('\n') => "\\n".into(),
                    Ok(',') => ",\\\n    ".into(),
                    Ok(plain) if plain.is_ascii_graphic() => plain.into(),
                    _ => format!("\\u{unit:04X}"),
                });
            spelled.collect()
        }
    }
}
