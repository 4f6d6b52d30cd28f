// What things are called on the screen.

const ALARM_NAMES = new Map([
  ["board_fault", "The board is faulty"],
  ["frequent_pvcs", "Frequent PVCs"],
  ["mark", "Marked symptom"],
  ["no_data", "No data from the board"],
  ["supraventricular_tachycardia", "SVT"],
  ["wrong_scale", "Wrong signal scale"],
]);
const RHYTHMS = new Map([["af", "AF"]]);
const MARKS = { high: "!!! ", medium: "!! ", low: "! ", technical: "", note: "" };
export const UNKNOWN = "– –";

const dayFormat = new Intl.DateTimeFormat([], { month: "short", day: "numeric" });

function spelledOut(name) {
  const words = name.replaceAll("_", " ");
  return words.charAt(0).toUpperCase() + words.slice(1);
}

export const alarmName = (alarm) => ALARM_NAMES.get(alarm.name) ?? spelledOut(alarm.name);
export const rhythmName = (rhythm) => (rhythm ? (RHYTHMS.get(rhythm) ?? spelledOut(rhythm)) : UNKNOWN);

/** The marks give the priority to those who cannot tell the colours apart. */
export const markedName = (alarm) => MARKS[alarm.priority] + alarmName(alarm);

export function alarmTitle(alarm) {
  const ending = alarm.end_unknown ? " (not known if ended)" : " (ended)";
  return (alarm.acknowledged ? "✓ " : "") + markedName(alarm) + (alarm.active ? "" : ending);
}

export function timeOfDay(unixS) {
  if (unixS === null) return "time unknown";
  const date = new Date(unixS * 1000);
  const isToday = date.toDateString() === new Date().toDateString();
  const time = date.toTimeString().slice(0, 8);
  return isToday ? time : `${dayFormat.format(date)} ${time}`;
}

export function minutesAndSeconds(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  if (whole >= 3600) return `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}
