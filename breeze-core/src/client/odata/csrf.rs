//! SAP's services take a change only with a token against forged requests, and with the cookies of that token's session.

use reqwest::Method;

use super::ODataService;
use crate::client::transport::{Request, Response, SendFailure};
use crate::lock::lock;

const TOKEN: &str = "X-CSRF-Token";

impl ODataService {
    /// Sends a request that changes data. If the service wants a token, or a newer one, it has done nothing, and the
    /// request is sent again with one.
    pub(super) async fn send_with_token(&self, request: Request) -> Result<Response, SendFailure> {
        let with_token = || {
            let mut request = request.clone();
            request.headers.extend(lock(&self.token_headers).iter().cloned());
            request
        };
        let mut response = self.transport.send(with_token()).await?;
        // A browser, or a client of the application's own, may keep cookies by itself. Ours would take their place.
        let tries: &[bool] = if self.transport.may_keep_cookies() { &[false, true] } else { &[true] };
        for &sends_cookies in tries {
            if response.status != 403
                || !response.header(TOKEN).is_some_and(|word| word.eq_ignore_ascii_case("required"))
            {
                break;
            }
            self.fetch_token(sends_cookies)
                .await
                .map_err(|failure| SendFailure { may_have_arrived: false, ..failure })?;
            response = self.transport.send(with_token()).await?;
        }
        Ok(response)
    }

    async fn fetch_token(&self, sends_cookies: bool) -> Result<(), SendFailure> {
        let headers = vec![(TOKEN, "Fetch".to_owned()), ("Accept", "application/json".to_owned())];
        let request = Request { method: Method::GET, url: self.transport.url_of("", &[]), headers, body: None };
        let response = self.transport.send(request).await?;
        let mut headers = Vec::from_iter(response.header(TOKEN).map(|token| (TOKEN, token.to_owned())));
        let set =
            response.headers.get_all("Set-Cookie").iter().filter_map(|cookie| cookie.to_str().ok()?.split(';').next());
        let cookies = set.collect::<Vec<_>>().join("; ");
        if sends_cookies && !cookies.is_empty() {
            headers.push(("Cookie", cookies));
        }
        *lock(&self.token_headers) = headers;
        Ok(())
    }
}
