//! Headless Chromium, driven over its debugging pipe. It can reach nothing but 127.0.0.1. Before a request there,
//! it asks the kernel for an IPv6 route by connecting a UDP socket, on which it sends nothing.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};
use std::{fs, thread};

use base64::prelude::{BASE64_STANDARD, Engine};
use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::checkpoints::skip;

const PATIENCE: Duration = Duration::from_secs(90);
const FLAGS: [&str; 17] = [
    "--headless",
    "--remote-debugging-pipe",
    // The sandbox refuses to run as root.
    "--no-sandbox",
    "--no-first-run",
    "--no-proxy-server",
    "--no-pings",
    "--host-resolver-rules=MAP * ^NOTFOUND, EXCLUDE 127.0.0.1",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-default-apps",
    "--disable-extensions",
    "--disable-sync",
    "--disable-breakpad",
    "--disable-features=MediaRouter,OptimizationHints,Translate,NetworkTimeServiceQuerying",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--hide-scrollbars",
];

/// One tab.
pub struct Browser {
    child: Child,
    orders: ChildStdin,
    messages: Receiver<Value>,
    session: Option<Value>,
    calls: u64,
    errors: Vec<String>,
    requests: Vec<String>,
    is_loaded: bool,
    _profile: TempDir,
}

impl Browser {
    /// Without Chromium the test is skipped visibly, but not in CI.
    pub fn start() -> Option<Self> {
        if !Command::new("chromium").arg("--version").output().is_ok_and(|output| output.status.success()) {
            skip("a test in the browser, which needs `chromium`");
            return None;
        }
        let profile = TempDir::new().unwrap();
        // Chromium reads descriptor 3 and writes descriptor 4.
        let mut child = Command::new("sh")
            .args(["-c", r#"exec chromium "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1"#, "sh"])
            .args(FLAGS)
            .arg(format!("--user-data-dir={}", profile.path().display()))
            .arg("about:blank")
            .envs(["HOME", "XDG_CONFIG_HOME", "TMPDIR"].map(|name| (name, profile.path())))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .process_group(0)
            .spawn()
            .unwrap();
        let (orders, output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
        let (sender, messages) = mpsc::channel();
        thread::spawn(move || {
            let frames = BufReader::new(output).split(0).map_while(Result::ok);
            frames
                .map_while(|frame| serde_json::from_slice(&frame).ok())
                .try_for_each(|m| sender.send(m).ok())
        });
        let (errors, requests) = Default::default();
        let mut browser = Self {
            child,
            orders,
            messages,
            session: None,
            calls: 0,
            errors,
            requests,
            is_loaded: false,
            _profile: profile,
        };
        let target = browser.call("Target.createTarget", json!({"url": "about:blank"}))["targetId"].take();
        let mut attached =
            browser.call("Target.attachToTarget", json!({"targetId": target, "flatten": true}));
        browser.session = Some(attached["sessionId"].take());
        for domain in ["Page", "Runtime", "Log", "Network"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser.resize(1200);
        Some(browser)
    }

    /// Loads a page, and forgets the errors and requests of the one before.
    pub fn open(&mut self, url: &str) {
        assert!(url.starts_with("file://") || url.starts_with("http://127.0.0.1:"), "{url} is not local");
        self.eval("0");
        (self.errors, self.requests, self.is_loaded) = Default::default();
        let outcome = self.call("Page.navigate", json!({"url": url}));
        assert!(outcome["errorText"].is_null(), "{url}: {outcome}");
        while !self.is_loaded {
            self.receive();
        }
        // That may have been the blank page's event.
        self.wait_until("document.readyState == 'complete'");
    }

    pub fn open_file(&mut self, path: &Path) {
        self.open(&format!("file://{}", path.canonicalize().unwrap().display()));
    }

    /// The value of a JavaScript expression, or of the promise that it gives.
    #[track_caller]
    pub fn eval(&mut self, expression: &str) -> Value {
        let order = json!({"expression": expression, "returnByValue": true, "awaitPromise": true});
        let mut outcome = self.call("Runtime.evaluate", order);
        assert!(outcome["exceptionDetails"].is_null(), "{expression}: {outcome:#}");
        outcome["result"]["value"].take()
    }

    /// Waits until the expression is true.
    #[track_caller]
    pub fn wait_until(&mut self, expression: &str) {
        let start = Instant::now();
        while self.eval(&format!("Boolean({expression})")) != true {
            assert!(start.elapsed() < PATIENCE, "never true: {expression}; errors: {:?}", self.errors);
            thread::sleep(Duration::from_millis(30));
        }
    }

    /// Exceptions, dialogs, and errors and warnings on the console, since the page was opened.
    pub fn errors(&mut self) -> Vec<String> {
        self.eval("0");
        self.errors.clone()
    }

    /// The URLs asked for since the page was opened, with its own but without `data:` and `blob:`.
    pub fn requests(&mut self) -> Vec<String> {
        self.eval("0");
        self.requests.clone()
    }

    /// The width of the window, in pixels. It is 1,200 at first.
    pub fn resize(&mut self, width: u32) {
        let metrics = json!({"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": false});
        self.call("Emulation.setDeviceMetricsOverride", metrics);
    }

    /// If `PROXMESH_SCREENSHOTS` names a folder, writes the whole page there as `NAME.png`.
    pub fn screenshot(&mut self, name: &str) {
        let Some(folder) = std::env::var_os("PROXMESH_SCREENSHOTS") else { return };
        let clip = self.eval(
            "({x: 0, y: 0, scale: 1, width: innerWidth, height: document.documentElement.scrollHeight})",
        );
        let shot = self.call("Page.captureScreenshot", json!({"captureBeyondViewport": true, "clip": clip}));
        let png = BASE64_STANDARD.decode(shot["data"].as_str().unwrap()).unwrap();
        fs::write(Path::new(&folder).join(format!("{name}.png")), png).unwrap();
    }

    fn call(&mut self, method: &str, parameters: Value) -> Value {
        let id = self.send(method, parameters);
        loop {
            let mut message = self.receive();
            if message["id"] == id {
                assert!(message["error"].is_null(), "{method}: {message}");
                return message["result"].take();
            }
        }
    }

    fn send(&mut self, method: &str, parameters: Value) -> u64 {
        self.calls += 1;
        let mut order = json!({"id": self.calls, "method": method, "params": parameters});
        if let Some(session) = &self.session {
            order["sessionId"] = session.clone();
        }
        self.orders.write_all(format!("{order}\0").as_bytes()).expect("Chromium has ended");
        self.calls
    }

    fn receive(&mut self) -> Value {
        let message = self.messages.recv_timeout(PATIENCE).expect("Chromium does not answer");
        let event = &message["params"];
        let is_bad = |level: &Value| ["error", "warning", "assert"].iter().any(|bad| level == bad);
        match message["method"].as_str().unwrap_or_default() {
            "Page.loadEventFired" => self.is_loaded = true,
            "Runtime.exceptionThrown" => self.errors.push(event["exceptionDetails"].to_string()),
            "Runtime.consoleAPICalled" if is_bad(&event["type"]) => {
                self.errors.push(event["args"].to_string())
            }
            "Log.entryAdded" if is_bad(&event["entry"]["level"]) => {
                self.errors.push(event["entry"].to_string())
            }
            "Page.javascriptDialogOpening" => {
                self.errors.push(format!("a dialog: {}", event["message"]));
                self.send("Page.handleJavaScriptDialog", json!({"accept": false}));
            }
            "Network.requestWillBeSent" => {
                let url = event["request"]["url"].as_str().unwrap_or_default();
                if !url.starts_with("data:") && !url.starts_with("blob:") {
                    self.requests.push(url.into());
                }
            }
            _ => {}
        }
        message
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
        _ = self.child.wait();
    }
}
