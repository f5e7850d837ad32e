//! Looks up an account's plan, tells the upstream, and fills `{{plan}}` in text responses.

use serde::Deserialize;
use witgate_sdk::http::Call;
use witgate_sdk::{Filter, Flow, Reply, Request, Response, Result, Setup};

#[derive(Deserialize)]
struct AccountPlan {
    upstream: String,
    header: Option<String>,
}

impl Filter for AccountPlan {
    fn setup(&mut self, setup: &mut Setup) -> Result<()> {
        setup.require_upstream(&self.upstream)?;
        setup.reserve_header("x-plan")
    }

    fn pre(&self, request: &mut Request) -> Result<Flow> {
        let Some(account) = request.header(self.header.as_deref().unwrap_or("x-account")) else {
            return Ok(Reply::new(401).body("name an account\n").into());
        };
        if account.is_empty() || !account.chars().all(|it| it.is_ascii_alphanumeric() || it == '-')
        {
            return Ok(Flow::reply(400));
        }
        let call = Call::get(&self.upstream, &format!("/plans/{account}"));
        let plan = match call.header("accept", "text/plain").send() {
            Ok(answer) if answer.status == 200 => String::from_utf8(answer.body)?,
            Ok(answer) if answer.status == 404 => return Ok(Flow::reply(403)),
            _ => return Ok(Flow::reply(503)),
        };
        request.headers().set("x-plan", &plan)?;
        request.attributes().set("plan", plan);
        Ok(Flow::Continue)
    }

    fn post(&self, request: &Request, response: &mut Response) -> Result<()> {
        let Some(plan) = request.attributes().get("plan") else { return Ok(()) };
        response.headers().set("x-plan", &plan)?;
        if response.header("content-type").is_some_and(|kind| kind.starts_with("text/")) {
            let text = String::from_utf8(response.body()?)?;
            response.set_body(text.replace("{{plan}}", &plan))?;
        }
        Ok(())
    }
}

witgate_sdk::export!(AccountPlan);
