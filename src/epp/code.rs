//! The result codes of RFC 5730 §3.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, strum::FromRepr)]
#[repr(u16)]
pub enum ResultCode {
    Completed = 1000,
    Pending = 1001,
    NoMessages = 1300,
    AckToDequeue = 1301,
    EndingSession = 1500,
    UnknownCommand = 2000,
    CommandSyntax = 2001,
    CommandUse = 2002,
    ParameterMissing = 2003,
    ValueRange = 2004,
    ValueSyntax = 2005,
    UnimplementedVersion = 2100,
    UnimplementedCommand = 2101,
    UnimplementedOption = 2102,
    UnimplementedExtension = 2103,
    Billing = 2104,
    NotRenewable = 2105,
    NotTransferable = 2106,
    Authentication = 2200,
    Authorization = 2201,
    InvalidAuthInfo = 2202,
    PendingTransfer = 2300,
    NotPendingTransfer = 2301,
    ObjectExists = 2302,
    ObjectMissing = 2303,
    StatusProhibits = 2304,
    AssociationProhibits = 2305,
    ValuePolicy = 2306,
    UnimplementedObject = 2307,
    DataPolicy = 2308,
    Failed = 2400,
    FailedClosing = 2500,
    AuthenticationClosing = 2501,
    SessionLimit = 2502,
}

impl ResultCode {
    pub fn number(self) -> u16 {
        self as u16
    }

    pub fn is_success(self) -> bool {
        self.number() < 2000
    }

    /// Whether the fault lies in a value of the command, such as a name that cannot be registered.
    pub fn is_value_error(self) -> bool {
        matches!(self, Self::ValueRange | Self::ValueSyntax | Self::ValuePolicy)
    }

    /// Whether the code reports trouble with the server or the session, and nothing of the object.
    pub fn is_about_the_server(self) -> bool {
        self == Self::Failed || self.ends_session()
    }

    /// Whether the server closes the connection after a response with this code.
    pub fn ends_session(self) -> bool {
        self == Self::EndingSession || self.number() >= 2500
    }

    /// The text that the RFC prescribes for `<msg>`.
    pub fn text(self) -> &'static str {
        match self {
            Self::Completed => "Command completed successfully",
            Self::Pending => "Command completed successfully; action pending",
            Self::NoMessages => "Command completed successfully; no messages",
            Self::AckToDequeue => "Command completed successfully; ack to dequeue",
            Self::EndingSession => "Command completed successfully; ending session",
            Self::UnknownCommand => "Unknown command",
            Self::CommandSyntax => "Command syntax error",
            Self::CommandUse => "Command use error",
            Self::ParameterMissing => "Required parameter missing",
            Self::ValueRange => "Parameter value range error",
            Self::ValueSyntax => "Parameter value syntax error",
            Self::UnimplementedVersion => "Unimplemented protocol version",
            Self::UnimplementedCommand => "Unimplemented command",
            Self::UnimplementedOption => "Unimplemented option",
            Self::UnimplementedExtension => "Unimplemented extension",
            Self::Billing => "Billing failure",
            Self::NotRenewable => "Object is not eligible for renewal",
            Self::NotTransferable => "Object is not eligible for transfer",
            Self::Authentication => "Authentication error",
            Self::Authorization => "Authorization error",
            Self::InvalidAuthInfo => "Invalid authorization information",
            Self::PendingTransfer => "Object pending transfer",
            Self::NotPendingTransfer => "Object not pending transfer",
            Self::ObjectExists => "Object exists",
            Self::ObjectMissing => "Object does not exist",
            Self::StatusProhibits => "Object status prohibits operation",
            Self::AssociationProhibits => "Object association prohibits operation",
            Self::ValuePolicy => "Parameter value policy error",
            Self::UnimplementedObject => "Unimplemented object service",
            Self::DataPolicy => "Data management policy violation",
            Self::Failed => "Command failed",
            Self::FailedClosing => "Command failed; server closing connection",
            Self::AuthenticationClosing => "Authentication error; server closing connection",
            Self::SessionLimit => "Session limit exceeded; server closing connection",
        }
    }
}
