// A worker, because a hidden tab's own timers may run only once a minute.
setInterval(() => postMessage(null), 250);
