// A worker, because a hidden tab's own timers may run only once a minute.
let count = 0;
setInterval(() => postMessage(count++), 250);
