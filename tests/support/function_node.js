// Runs the body of a Node-RED function node, given as the argument, on a clock of its own.
// Each line of input is {"msg": …} or {"wait": milliseconds}. The answer is a line with what
// the node sent, as [output, message] pairs. Outputs count from 1, as in the editor.

const body = new Function("msg", "node", "context", "RED", "setTimeout", process.argv[2]);
const timers = [];
let now = 0, ids = 0, sent = [];

const node = {
    send: (messages) => messages.forEach((message, index) => message && sent.push([index + 1, message])),
};
const context = new Map();
const RED = {util: {generateId: () => `id${++ids}`}};

function later(action, delay) {
    timers.push({due: now + delay, action});
    timers.sort((one, other) => one.due - other.due);
}

function wait(until) {
    while (timers.length && timers[0].due <= until) {
        const timer = timers.shift();
        now = timer.due;
        timer.action();
    }
    now = until;
}

require("readline").createInterface({input: process.stdin}).on("line", (line) => {
    const step = JSON.parse(line);
    if (step.msg) body(step.msg, node, context, RED, later);
    else wait(now + step.wait);
    console.log(JSON.stringify(sent));
    sent = [];
});
