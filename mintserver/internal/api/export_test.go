package api

// Details lets a test show that each one reaches the document.
var Details = details
