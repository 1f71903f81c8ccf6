"""Each kind of message, with its topic and its model."""

from pydantic import BaseModel

from taktd.protocol import answers, payloads

CHANNELS: dict[str, tuple[str, type[BaseModel]]] = {
    "submit": ("{line}/in/submit", payloads.SubmitPayload),
    "quote": ("{line}/in/quote", payloads.QuotePayload),
    "put": ("{line}/in/put", payloads.PutPayload),
    "amend": ("{line}/in/amend", payloads.AmendPayload),
    "cancel": ("{line}/in/cancel", payloads.CancelPayload),
    "report": ("{line}/in/report/{machine}", payloads.ReportPayload),
    "calendar": ("{line}/in/calendar", payloads.CalendarPayload),
    "get": ("{line}/in/get", payloads.GetPayload),
    "decision": ("{line}/out/decision", answers.DecisionMessage),
    "quoted": ("{line}/out/quote", answers.DecisionMessage),
    "assignments": ("{line}/out/assignments/{machine}", answers.AssignmentsMessage),
    "next": ("{line}/out/next/{machine}", answers.NextMessage),
    "summary": ("{line}/out/summary", answers.SummaryMessage),
    "plan": ("{line}/out/plan", answers.PlanMessage),
    "entries": ("{line}/out/calendar", answers.CalendarMessage),
    "preview": ("{line}/out/preview", answers.PreviewMessage),
    "error": ("{line}/out/error", answers.ErrorMessage),
    "status": ("status", answers.StatusMessage),
}
TAKE_ARRAYS = ("submit", "quote", "put")
